"""How the time to read a record grows with its size, and how soon too large a one is refused.

    python -m tests.benchmarks.reader_scaling [FORMAT...]

Times are of the processor, for `read_record` and every value, and the least of three tries.
"""

import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import scipy.io

from tests.io.records import text_formats, writers
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import read_record


def csv(path, channels):
    pd.DataFrame(channels).round(4).rename_axis("time [s]").to_csv(path)


def npz(path, channels):
    with path.open("wb") as file:
        np.savez(file, **channels)


def matlab(path, channels):
    scipy.io.savemat(path, channels, appendmat=False)


def netcdf(path, channels):
    with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
        file.createDimension("time", len(channels["c0"]))
        variables = [file.createVariable(name, "f8", ("time",)) for name in channels]
        for variable, values in zip(variables, channels.values(), strict=True):
            variable[:] = values


def tdms(path, channels):
    segment = [("run", name, x, {"wf_increment": 0.01}) for name, x in channels.items()]
    writers.tdms_segments(path, segment)


def parquet(path, channels):
    pd.DataFrame(channels).to_parquet(path)


def mdf(path, channels):
    from asammdf import Signal

    seconds = np.arange(len(channels["c0"])) / 100
    writers.mdf(path, [Signal(values, seconds, "g", name) for name, values in channels.items()])


def slist(path, channels):
    head = "TIMESERIES XX_{}__HNZ_D, {} samples, 100 sps, 2024-03-01T12:00:00, SLIST, FLOAT, G\n"
    blocks = (
        head.format(k, len(x)) + text_formats.wrap(x, "9.3f", 6)[1] for k, x in channels.items()
    )
    path.write_text("".join(blocks))


def files(path, channels):
    """A file for each channel."""
    paths = [path.with_name(f"{name}.npz") for name in channels]
    for file, (name, values) in zip(paths, channels.items(), strict=True):
        npz(file, {name: values, "fs": 100})
    return paths


def seconds_to_read(write, folder, width, length, tries=3):
    """The time, and whether the record was refused for its size."""
    table, path = np.random.default_rng(0).normal(size=(width, length)), folder / "record"
    source = write(path, {f"c{i}": values for i, values in enumerate(table)}) or path
    least, is_refused = np.inf, False
    for _ in range(tries):
        began = time.process_time()
        try:
            with collect(), read_record(source) as record:
                for name in record.data_vars:
                    _ = record.variables[name].values
        except InputError as error:
            is_refused = "over the limit" in str(error)
            if not is_refused:
                raise
        least = min(least, time.process_time() - began)
    return least, is_refused


if __name__ == "__main__":
    print("format: 1,000 channels (ratio to 100); 1e6 samples (ratio to 1e5); 10,001 channels")
    for write in (csv, npz, matlab, netcdf, tdms, parquet, mdf, slist, files):
        if write.__name__ in (sys.argv[1:] or [write.__name__]):
            with tempfile.TemporaryDirectory() as name:
                sizes = [(100, 64), (1000, 64), (2, 100_000), (2, 1_000_000)]
                few, many, short, long = (seconds_to_read(write, Path(name), *s)[0] for s in sizes)
                over, is_refused = seconds_to_read(write, Path(name), 10_001, 64, tries=1)
            print(
                f"{write.__name__}: {many:.3f} s ({many / few:.1f}); {long:.3f} s "
                f"({long / short:.1f}); {'refused' if is_refused else 'READ'} in {over:.2f} s",
                flush=True,
            )
