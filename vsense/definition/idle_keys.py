"""Keys that are valid, but have no effect beside the others."""

from collections.abc import Iterator

from vsense.common.terms import for_caller, setting
from vsense.definition.tables import SensorTables


def idle_keys(tables: SensorTables, is_state_space: bool) -> Iterator[str]:
    """A warning for each."""
    if tables.records.time is False and tables.records.time_unit:
        yield f"{setting('records.time_unit')} has no effect with time = false."
    for name, load in {**tables.inputs, **tables.loads}.items():
        if len(set(load.at)) < len(load.at):
            yield f"`at` of {name!r} names a place more than once, which takes a share each time."
    if is_state_space:
        entries = {**tables.sensors, **tables.inputs, **tables.loads, **tables.virtual}
        for key in ("quantity", "direction"):
            if names := [name for name, entry in entries.items() if getattr(entry, key, None)]:
                yield (
                    f"`{key}` has no effect on {', '.join(map(repr, names))}: a state-space "
                    "model's channels are the plain numbers that `at` names."
                )
    if (fatigue := tables.fatigue) is None:
        return
    counted = fatigue.channels or tables.virtual
    quantities = set() if is_state_space else {tables.virtual[name].quantity for name in counted}
    if tables.field:
        quantities.add(tables.field.quantity or "stress")
    curve = for_caller("[fatigue.curve]", "fatigue['curve']")
    if fatigue.curve and not quantities & {"stress", "strain"}:
        yield f"{curve} gives no damage, since no counted channel is a stress or a strain."
    if fatigue.youngs_modulus and not (fatigue.curve and "strain" in quantities):
        yield (
            f"{setting('fatigue.youngs_modulus')} has no effect: it only turns a counted strain "
            f"into stress for {curve}. Ranges stay in their channels' units."
        )
