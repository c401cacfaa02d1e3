"""How a TDMS channel's properties change from segment to segment. npTDMS keeps only the last."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from vsense.common.errors import InputError
from vsense.io.guards import check_shape

TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
_SCALING = ("unit_string", "NI_UnitDescription", "NI_Scale[")


@dataclass(frozen=True)
class PropertyChange:
    """A property's value from the sample `row` on."""

    row: int
    name: str
    value: object


def property_changes(stream: IO[bytes], path: Path) -> dict[str, list[PropertyChange]]:
    """What each segment says of timing and scaling, by the path of the channel."""
    from nptdms.common import ObjectPath
    from nptdms.reader import TdmsReader

    changes: dict[str, list[PropertyChange]] = defaultdict(list)
    members: dict[str, set[str]] = defaultdict(set)
    own: set[tuple[str, str]] = set()

    class SegmentReader(TdmsReader):
        def _read_segment_metadata(self, *arguments: Any, **options: Any) -> Any:
            segment, properties = super()._read_segment_metadata(*arguments, **options)
            for item in segment.ordered_objects:
                if (
                    item.path not in members["/"]
                    and (place := ObjectPath.from_string(item.path)).is_channel
                ):
                    members["/"].add(item.path)
                    members[place.group_path()].add(item.path)
            check_shape(path, channels=len(members["/"]))
            for owner, pairs in (properties or {}).items():
                for name, value in pairs:
                    if name.startswith(TIMING + _SCALING):
                        self._note(owner, name, value)
            return segment, properties

        def _note(self, owner: str, name: str, value: object) -> None:
            own.add((owner, name))
            # What the file or a group says holds for those of its channels that do not say it.
            inheriting = [member for member in members.get(owner, ()) if (member, name) not in own]
            for channel in (owner, *inheriting):
                known = self.object_metadata.get(channel)
                row = known.num_values if known else 0
                changes[channel].append(PropertyChange(row, name, value))

    SegmentReader(stream).read_metadata()
    return changes


def refuse_rescaling(history: Sequence[PropertyChange], where: str) -> None:
    """Refuse a channel whose unit or scale changes, as the last would be applied to all."""
    before: dict[str, PropertyChange] = {}
    for change in history:
        if change.name.startswith(_SCALING):
            last = before.setdefault(change.name, change)
            if last.value != change.value and last.row < change.row:
                raise InputError(
                    f"{where}: {change.name} changes from {last.value!r} to {change.value!r} after "
                    f"{change.row:,} samples. Split the file there."
                )
            before[change.name] = change
