"""One small record, written in every format by another program where there is one."""

import struct

import h5py
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

RATE = 100
TIME = np.arange(40) / RATE
A, B = np.random.default_rng(5).normal(size=(2, 40)).round(3)
START = np.datetime64("2024-03-04T12:00:00.000001", "ns")
STAMPS = START + np.arange(40) * np.timedelta64(10_001, "us")


def table(time=TIME):
    heading = "time" if time.dtype.kind == "M" else "time [s]"
    return pd.DataFrame({heading: time, "a [g]": A, "b [µm]": B})


def csv(path, time=TIME):
    table(time).to_csv(path, index=False)


def xlsx(path, time=TIME):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(list(table(time)))
    times = time.astype("M8[us]") if time.dtype.kind == "M" else time
    for row in zip(times.tolist(), A, B, strict=True):
        book.active.append(row)
    book.save(path)


def netcdf(path, time=TIME, form="NETCDF4"):
    channels = {"a": ("time", A, {"units": "g"}), "b": ("time", B, {"units": "µm"})}
    xr.Dataset(channels, {"time": time}).to_netcdf(path, format=form)


def classic_netcdf(path, time=TIME):
    netcdf(path, time, "NETCDF3_64BIT")


def tdms_segments(path, *segments):
    """Each segment is a list of (group, name, values, properties)."""
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(path)) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject(*channel) for channel in segment])


def tdms(path, time=TIME):
    timing = {"wf_increment": 1 / RATE}
    if time.dtype.kind == "M":
        timing = {"wf_increment": 0.010001, "wf_start_time": time[0].astype("M8[us]")}
    channels = (("a", A, "g"), ("b", B, "µm"))
    segments = [
        [("run", name, x[rows], {"unit_string": unit, **timing}) for name, x, unit in channels]
        for rows in (slice(25), slice(25, None))
    ]
    tdms_segments(path, *segments)


def uff_function(name, values, unit, **changes):
    return {
        "type": 58, "id1": name, "func_type": 1, "rsp_node": 7, "rsp_dir": 3, "ref_node": 0,
        "ref_dir": 0, "abscissa_spacing": 1, "abscissa_spec_data_type": 17,
        "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0, "binary": 0,
        "ordinate_axis_units_lab": unit, "x": TIME, "data": values, **changes,
    }  # fmt: skip


def uff_sets(path, *sets):
    import pyuff

    path.unlink(missing_ok=True)
    for dataset in sets:
        pyuff.UFF(str(path)).write_sets(dataset, mode="add")


def uff(path, **changes):
    uff_sets(path, uff_function("a", A, "g", **changes), uff_function("b", B, "µm", **changes))


def binary_uff(path):
    uff(path, binary=1)


def lvm_segment(rows, x_columns="One", **changes):
    tags = {
        "Channels": ["2"], "Samples": [str(len(rows))] * 2, "Date": ["1904/01/01"] * 2,
        "Time": ["00:00:00"] * 2, "Y_Unit_Label": ["g", "µm"], "X_Dimension": ["Time"] * 2,
        "X0": ["0.0E+0"] * 2, "Delta_X": ["0.010000"] * 2, **changes,
    }  # fmt: skip
    gap = "\t\t" if x_columns == "Multi" else "\t"
    lines = ["\t", *(f"{tag}\t{gap.join(cells)}" for tag, cells in tags.items())]
    names = "X_Value\ta\tX_Value\tb" if x_columns == "Multi" else "X_Value\ta\tb"
    lines += ["***End_of_Header***", f"{names}\tComment"]
    for x, a, b in rows:
        cells = {"No": ("", a, b), "One": (x, a, b), "Multi": (x, a, x, b)}[x_columns]
        lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def lvm_file(path, x_columns, *segments):
    head = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n"
    path.write_text(head + "***End_of_Header***\n" + "".join(segments), "cp1252")


def lvm(path, time=TIME):
    rows = list(zip(TIME, A, B, strict=True))
    if time.dtype.kind != "M":
        return lvm_file(path, "One", lvm_segment(rows))
    stamps = {"Date": ["2024/03/04"] * 2, "Time": ["12:00:00.000001"] * 2}
    return lvm_file(path, "No", lvm_segment(rows, "No", Delta_X=["1.000100E-2"] * 2, **stamps))


def workspace(time=TIME):
    return {"t": time, "data": np.c_[A, B], "names": ["a", "b"], "units": ["g", "µm"]}


def npz(path, time=TIME):
    with path.open("wb") as file:
        np.savez_compressed(file, **workspace(time))


def npy(path, time=TIME):
    with path.open("wb") as file:
        np.save(file, np.asarray(table(time).to_records(index=False)))


def matlab(path, **options):
    cells = {key: np.array(workspace()[key], object) for key in ("names", "units")}
    scipy.io.savemat(path, {"run": workspace() | cells}, appendmat=False, **options)


def compressed_matlab(path):
    matlab(path, do_compression=True)


def hdf5_matlab(path):
    def put(group, name, values, kind):
        group.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        run, store = file.create_group("run"), file.create_group("#refs#")
        put(run, "t", TIME[None], "double")
        put(run, "data", np.array([A, B]), "double")
        for key in ("names", "units"):
            links = [
                [put(store, text, np.array([[ord(c)] for c in text], "u2"), "char")]
                for text in workspace()[key]
            ]
            put(run, key, np.array(links, h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def parquet(path, time=TIME):
    table(time).to_parquet(path)


def mdf(path, *groups, start=None):
    """Each group is a list of asammdf's signals."""
    from asammdf import MDF, Signal

    with MDF(version="4.10") as file:
        file.header.start_time = start or pd.Timestamp(0, tz="UTC").to_pydatetime()
        for group in groups or [[Signal(A, TIME, "g", "a"), Signal(B, TIME, "µm", "b")]]:
            file.append(group)
        file.save(path.with_suffix(".mf4"), overwrite=True).replace(path)


def miniseed(path, pieces=None, version=2):
    """Each piece is its first sample's number and its counts. It gets records of its own."""
    from pymseed import DataEncoding, MS3TraceList

    with path.open("wb") as file:
        for first, counts in pieces or [(0, np.arange(40))]:
            traces, start = MS3TraceList(), int(START.astype(int)) + first * 10**9 // RATE
            traces.add_data("FDSN:XX_TOWER__H_N_Z", counts.tolist(), "i", RATE, starttime=start)
            records = traces.generate(
                max_record_length=512, encoding=DataEncoding.STEIM2, format_version=version
            )
            file.writelines(records)


def openfast(path, kind=3):
    """As NWTC_IO's WrBinFAST: packed to 16 bits unless `kind` is 3, and with time if it is 1."""
    width, values = 12 if kind == 4 else 10, np.c_[A, B]
    data = struct.pack("<h", kind) + struct.pack("<h", width) * (kind == 4)
    data += struct.pack("<iidd", 2, len(A), *((1e6, -5.0) if kind == 1 else (0, 1 / RATE)))
    if kind != 3:
        data += np.array([1000, 1000, 7, -7], "<f4").tobytes()
    labels = ("Time", "a", "b", "(s)", "(g)", "(µm)")
    data += (
        struct.pack("<i", 3) + b"Run" + "".join(x.ljust(width) for x in labels).encode("latin-1")
    )
    if kind == 1:
        data += np.rint(TIME * 1e6 - 5).astype("<i4").tobytes()
    packed = values if kind == 3 else np.rint(values * 1000 + [7, -7]).astype("<i2")
    path.write_bytes(data + packed.tobytes())


def catman(path, time=TIME, precision=0, days=0.0):
    def text(string):
        return struct.pack("<h", len(string)) + string.encode("cp1252")

    channels = [("Time  1 - default sample rate", "s", time), ("a", "g", A), ("b", "µm", B)]
    head, data = text("") * 33 + struct.pack("<hi", 3, len(A)) + bytes(16), b""
    for number, (name, unit, values) in enumerate(channels):
        extended = struct.pack("<dd124xB7x", days, 1e3 / RATE, precision)
        head += struct.pack("<hi", number, len(values)) + text(name) + text(unit) + text("")
        head += struct.pack("<hhdi", 0, 8, days, len(extended)) + extended + bytes(11)
        if precision == 2:
            data += struct.pack("<dd", values.min(), values.max())
            values = np.rint((values - values.min()) / np.ptp(values) * 32767)
        data += values.astype(["<f8", "<f4", "<u2"][precision]).tobytes()
    path.write_bytes(struct.pack("<hi", 5012, 6 + len(head)) + head + data)


def dewesoft(path):
    """Only the signature: nothing but Dewesoft's own program writes the format."""
    path.write_bytes(b"MULTI_STREAM_FILE_VER02105".ljust(600, b"\0"))


def damage(data, random):
    """The bytes cut short, or with a few changed, dropped or repeated."""
    data = bytearray(data)
    if random.random() < 0.25:
        return data[: random.integers(len(data))]
    for _ in range(random.integers(1, 4)):
        at, size = random.integers(len(data)), random.integers(1, 9)
        words = [b"\xff" * size, b"9" * size, b"\0" * size, b"\n", b'"', b",", b"\t", b"-", b"e"]
        new = random.bytes(1) if random.random() < 0.4 else words[random.integers(len(words))]
        data[at : at + (len(new) if random.random() < 0.8 else size)] = new
    return data


DATED = [csv, xlsx, netcdf, classic_netcdf, tdms, lvm, npz, npy, parquet]
ALL = [*DATED, uff, binary_uff, matlab, compressed_matlab, hdf5_matlab, mdf, openfast, catman]
