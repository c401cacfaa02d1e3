"""Run as a script: copy a Dewesoft file's real channels into a folder, as npy and JSON.

The maker's library ends its process on a damaged file, so it is given a process of its own.
"""

import json
import sys
from pathlib import Path

import numpy as np

_REAL_TYPES = range(9)  # The rest are complex numbers, text and bytes.


def dump(source: str, folder: Path, most_channels: int, most_samples: int) -> None:
    """Write the list of channels and, if they are within the limits, their times and values."""
    import dwdatareader

    with dwdatareader.DWFile(source) as file:
        series = {
            number: channel
            for number, channel in enumerate(file.values(), 1)
            if channel.array_size == 1
            and channel.data_type in _REAL_TYPES
            and channel.number_of_samples > 1
        }
        # Old files have only the second of these.
        starts = (file.info.start_measure_time, file.info.start_store_time)
        start = next((s.replace(tzinfo=None).isoformat() for s in starts if s.year > 1970), None)
        listed = [(n, c.name, c.long_name, c.unit, c.number_of_samples) for n, c in series.items()]
        (folder / "channels.json").write_text(json.dumps({"start": start, "channels": listed}))
        if len(listed) <= most_channels and sum(row[-1] for row in listed) <= most_samples:
            for number, channel in series.items():
                np.save(folder / f"{number}.npy", channel.scaled())


if __name__ == "__main__":
    dump(sys.argv[1], Path(sys.argv[2]), *map(int, sys.argv[3:]))
