"""A virtual sensor before any record is read, whether a project file or Python code gave it."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from vsense.common.errors import InputError, located
from vsense.common.plain import Json
from vsense.common.settings import parse
from vsense.common.terms import for_caller, setting
from vsense.definition.record_files import find_joined, find_records
from vsense.definition.tables import SensorTables
from vsense.estimators.registry import find
from vsense.records.file_group import RecordSource
from vsense.records.opening import Conditioning
from vsense.records.settings import RecordSettings
from vsense.results.estimates_file import check_names
from vsense.sensing.discrete import discrete_setup
from vsense.sensing.identify import Method
from vsense.sensing.setup import Setup
from vsense.sensing.structural import structural_setup
from vsense.sensing.tables import Instrumentation
from vsense.structure import StateSpaceModel
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.settings import StructureSpec
from vsense.structure.structure import Structure

DEFAULT_ESTIMATOR = "likelihood"


@dataclass(frozen=True, eq=False)
class SensorDefinition:
    """A structure and its settings. `path` is the project file, if they come from one."""

    tables: SensorTables
    structure: Structure
    path: Path | None

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self.structure.folder

    @property
    def title(self) -> str:
        return self.tables.title or (self.folder.resolve().name if self.path else "Virtual sensor")

    @property
    def model(self) -> MechanicalModel | StateSpaceModel:
        with self.blamed():
            return self.structure.model

    @property
    def estimator(self) -> str:
        return str(self.tables.estimator.get("name", DEFAULT_ESTIMATOR))

    def blamed(self) -> AbstractContextManager[None]:
        """Name the project file, if there is one, in the errors of a block."""
        return located(str(self.path)) if self.path else nullcontext()

    def with_tables(self, **tables: Any) -> Self:
        return replace(self, tables=self.tables.model_copy(update=tables))

    def at_rate(self, sample_rate: float | None) -> Self:
        """For records without time, whose sample rate the caller gives as an argument."""
        if sample_rate is None:
            return self
        return self.with_tables(records=self.tables.records.at_rate(sample_rate))

    @cached_property
    def checked_setup(self) -> Setup:
        """The setup for records of any rate, once the channels are known to serve."""
        with self.blamed():
            if not self.tables.sensors:
                raise InputError(
                    f"there is no sensor. Name at least one under {setting('sensors')}"
                )
            check_names(list(self.tables.virtual), "virtual")
            check_names(list(self.tables.loads), "loads")
        return self.setup()

    def setup(
        self, sample_rate: float | None = None, layout: Instrumentation | None = None
    ) -> Setup:
        """The model between its channels, with the modes that records at this rate can show."""
        model, layout = self.model, layout or self.tables.layout
        calibration = self.tables.calibration
        with self.blamed():
            if isinstance(model, StateSpaceModel):
                if calibration and not calibration.is_off:
                    raise needs_structure("calibration")
                if self.tables.monitoring:
                    raise needs_structure("monitoring")
                return discrete_setup(model, layout)
            spec = self.structure.spec
            assert isinstance(spec, StructureSpec)
            parts = {}
            for name, reference in (calibration.parts if calibration else {}).items():
                with located(for_caller(f"[calibration] parts.{name}", f"the part {name!r}")):
                    parts[name] = model.part(reference, self.folder)
            band = self.tables.records.band
            limits = [2 * band[1]] if band else []
            limits += [sample_rate / 2] if sample_rate else []
            highest = min(limits, default=None)
            hold, modes = spec.hold, spec.modes
            fits_shapes = calibration is not None and "shapes" in (calibration.fit or ())
            return structural_setup(model, layout, hold, parts, modes, highest, fits_shapes)

    def method(self, name: str | None = None) -> Method:
        """The sensor's estimator or, with its default options, another one."""
        with ExitStack() as stack:
            if not name:
                stack.enter_context(self.blamed())
                stack.enter_context(located(setting("estimator.name")))
            found = find(name := name or self.estimator)
        own = {key: value for key, value in self.tables.estimator.items() if key != "name"}
        with self.blamed():
            keys = own if name == self.estimator else {}
            options = parse(found.estimator.options, keys, f"{setting('estimator')} {name}")
        return Method(found.estimator, options, found.package)

    def campaign(self) -> list[RecordSource]:
        """The records of `[calibration] records`: files, grouped as others are, or joined names."""
        patterns = self.tables.calibration.records if self.tables.calibration else ()
        table = self.tables.records
        with self.blamed():
            named = [
                find_joined(self.folder, p, table.joined[p]) for p in patterns if p in table.joined
            ]
            others = [pattern for pattern in patterns if pattern not in table.joined]
            key = setting("calibration.records")
            found = find_records(self.folder, others, table.group_by, key)
        return [*found.values(), *named]


def needs_structure(table: str) -> InputError:
    return InputError(f"{setting(table)} needs a structure, not a state-space model")


def conditioning_of(setup: Setup, table: RecordSettings) -> Conditioning:
    """How records are turned into the signals of a setup's channels."""
    return Conditioning(
        channels=setup.channels,
        table=table,
        model_rate=setup.own_sample_rate(),
        lowest_frequency=setup.slowest_motion(),
    )


def definition_from(tables: Json, folder: Path, path: Path | None = None) -> SensorDefinition:
    """From stored settings, of which only a sensor's own tables count."""
    own = {key: table for key, table in tables.items() if key in SensorTables.model_fields}
    structure = Structure(own.get("model", {}), folder)
    own["model"] = structure.table
    return SensorDefinition(parse(SensorTables, own, "the stored settings"), structure, path)
