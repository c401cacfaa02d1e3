"""From a beam's sections, point masses, springs and supports to its model."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from vsense.common.notices import warn
from vsense.common.terms import setting
from vsense.structure.damping import proportional_damping
from vsense.structure.geometry import line_geometry
from vsense.structure.kinds.assembly import clean_mass
from vsense.structure.kinds.beam.forces import BeamForces
from vsense.structure.kinds.beam.mesh import make_mesh
from vsense.structure.kinds.beam.parts import BeamParts, at_points, spring_stiffness
from vsense.structure.kinds.beam.places import SLOPE, BeamPlaces, on_beam
from vsense.structure.kinds.beam.sections import Span, lay_out
from vsense.structure.mechanical import MechanicalModel, ground_motions, restrict
from vsense.structure.settings import BeamSpec, Support


def load_beam(spec: BeamSpec) -> MechanicalModel:
    spans = lay_out(spec)
    _warn_of_units(spans)
    supports = _supports(spec, spans)
    points = [
        on_beam(x, spans, setting(f"model.{key}[{number}]"))
        for key in ("springs", "masses")
        for number, x in enumerate((item.at for item in getattr(spec, key)), 1)
    ]
    joints = [span.end for span in spans]
    mesh = make_mesh(spans, [support.at for support in supports], points + joints, spec.elements)
    mass = mesh.mass() + at_points(mesh, ((m.at, m.mass, m.inertia) for m in spec.masses))
    stiffness = mesh.stiffness() + spring_stiffness(mesh, spec.springs)
    free = np.ones(mesh.size, dtype=bool)
    for support in supports:
        first = 2 * int(np.searchsorted(mesh.nodes, support.at))
        free[first : first + (2 if support.kind == "clamped" else 1)] = False
    places, parts = BeamPlaces(mesh), BeamParts(mesh, spec.springs)
    nodes = [places.label(x) for x in mesh.nodes]
    labels = [node + suffix for node in nodes for suffix in ("", SLOPE)]
    deflections = csr_array(eye_array(mesh.size))[::2][:, free]
    return MechanicalModel(
        mass=clean_mass(restrict(mass, free), setting("model.sections")),
        stiffness=restrict(stiffness, free),
        damping=proportional_damping(spec.damping),
        dofs=tuple(label for label, moves in zip(labels, free, strict=True) if moves),
        free=free,
        places=places,
        parts=parts,
        forces=BeamForces(places, parts, spec.masses, mass, stiffness, free),
        geometry=line_geometry(nodes, mesh.nodes, deflections, spec.vertical),
        is_vertical=spec.vertical,
        grounds=ground_motions({"": np.tile([1.0, 0.0], len(mesh.nodes))}, mass, free),
    )


def _warn_of_units(spans: tuple[Span, ...]) -> None:
    """A material in MPa or in tonnes is softer than rubber, or lighter than any foam."""
    for span in spans:
        if span.youngs_modulus and span.youngs_modulus < 1e6:
            key = setting("model.youngs_modulus")
            warn(f"{key} is {span.youngs_modulus:g} Pa. Steel has 210e9.")
        if span.section.diameter and 0 < span.density < 10:
            warn(f"{setting('model.density')} is {span.density:g} kg/m³. Steel has 7850.")


def _supports(spec: BeamSpec, spans: tuple[Span, ...]) -> list[Support]:
    start, end = spans[0].start, spans[-1].end
    match spec.supports:
        case "cantilever":
            return [Support(at=start, kind="clamped")]
        case "pinned" | "clamped" as kind:
            return [Support(at=start, kind=kind), Support(at=end, kind=kind)]
        case "springs":
            return []
        case listed:
            return [
                Support(
                    at=on_beam(item.at, spans, setting(f"model.supports[{number}]")), kind=item.kind
                )
                for number, item in enumerate(listed, 1)
            ]
