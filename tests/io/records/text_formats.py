"""Random records in each text format that vsense parses itself, written by the formats' rules.

Each writer takes a random generator, and gives the file's text and what a reader must find.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tests.io.records.writers import lvm_segment


@dataclass
class Written:
    text: str
    channels: dict  # name: (unit, values)
    rate: float
    start: object = 0.0
    is_utc: bool = False
    rows: object = None  # The samples' places on an even axis, if there are gaps.
    hints: dict = field(default_factory=dict)


def wrap(values, form, per_line):
    """The values as printed, and the lines that they fill."""
    cells = [form(value) if callable(form) else format(value, form) for value in values]
    lines = ["".join(cells[at : at + per_line]) for at in range(0, len(cells), per_line)]
    return np.array([float(cell) for cell in cells]), "\n".join(lines) + "\n"


def draw(random):
    """A series of random length and size, its rate, and a start in whole seconds."""
    values = random.normal(size=random.integers(70, 200)) * 10 ** random.uniform(-2, 2)
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(seconds=int(random.integers(1.5e9)))
    return values, int(random.choice([20, 50, 100, 200, 250])), start


def peer(random):
    values, rate, _ = draw(random)
    kinds = [("ACCELERATION", "G"), ("VELOCITY", "CM/SEC"), ("DISPLACEMENT", "CM")]
    quantity, unit = kinds[random.integers(3)]
    values, body = wrap(values, random.choice(["15.7E", "15.6E", "13.6E"]), 5)
    step = f"{1 / rate:.4f}".lstrip("0")
    size = random.choice(
        [f"NPTS={len(values):7}, DT=   {step} SEC", f"{len(values)}  0{step}  NPTS, DT"]
    )
    head = "PEER NGA STRONG MOTION DATABASE RECORD\nQuake, 1/2/2003, Station 7, 90\n"
    text = f"{head}{quantity} TIME SERIES IN UNITS OF {unit}\n{size}\n{body}"
    return Written(text, {quantity.lower(): (unit.lower(), values)}, rate)


def knet(random):
    _, rate, start = draw(random)
    counts, body = wrap(random.integers(-(2**23), 2**23, 2 * rate), lambda n: f"{n:8} ", 8)
    direction, name = [("N-S", "N-S"), ("U-D", "U-D"), ("5", "EW2")][random.integers(3)]
    full_scale, levels = random.integers(1000, 8000, 2) * [1, 1024]
    trigger = start + pd.Timedelta(hours=9, seconds=15)
    header = {
        "Origin Time": "2001/02/03 04:05:00", "Lat.": 38.9, "Long.": 140.6, "Depth. (km)": 7,
        "Mag.": 5.9, "Station Code": "ABC001", "Station Lat.": 39.6, "Station Long.": 140.3,
        "Station Height(m)": 34, "Record Time": f"{trigger:%Y/%m/%d %H:%M:%S}",
        "Sampling Freq(Hz)": f"{rate}Hz", "Duration Time(s)": 2, "Dir.": direction,
        "Scale Factor": f"{full_scale}(gal)/{levels}", "Max. Acc. (gal)": 1.0,
        "Last Correction": "2001/02/03 04:00:00", "Memo.": "",
    }  # fmt: skip
    text = "".join(f"{key:18}{value}\n" for key, value in header.items()) + body
    channels = {f"ABC001.{name}": ("gal", counts * full_scale / levels)}
    return Written(text, channels, rate, start, True)


def slist(random):
    values, rate, start = draw(random)
    layout, pause = random.choice(["SLIST", "TSPAIR"]), random.integers(0, 20)
    rows = np.arange(len(values)) + pause * (np.arange(len(values)) >= 40)
    stamps = [f"{t:%Y-%m-%dT%H:%M:%S.%f}" for t in start + pd.to_timedelta(rows * 10**9 // rate)]
    text, channels = "", {}
    for code, factor in (("HNZ", 1), ("HNE", -2)):
        series = np.rint(values * factor * 1e3).astype(int)
        for part in random.permutation([slice(0, 40), slice(40, None)]):
            text += (
                f"TIMESERIES XX_TOWER_00_{code}_D, {len(series[part])} samples, {rate} sps, "
                f"{stamps[part][0]}, {layout}, INTEGER, Counts\n"
            )
            pairs = "".join(f"{t}  {n}\n" for t, n in zip(stamps[part], series[part], strict=True))
            text += pairs if layout == "TSPAIR" else wrap(series[part], "12", 6)[1]
        channels[f"XX.TOWER.00.{code}"] = ("counts", series)
    return Written(text, channels, rate, start, True, rows)


def smc(random):
    values, rate, start = draw(random)
    start += pd.Timedelta(milliseconds=int(random.integers(1000)))
    kinds = [
        ("2 CORRECTED ACCELEROGRAM", "acceleration", "cm/s^2"),
        ("3 VELOCITY", "velocity", "cm/s"),
    ]
    title, name, unit = kinds[random.integers(2)]
    digits, per_line = [(4, 8), (7, 5)][random.integers(2)]

    def field_of(value):
        mantissa, exponent = f"{value:.{digits}E}".split("E")
        return f"{mantissa}E{int(exponent):+}".rjust(digits + 6 + (digits == 7))

    values, body = wrap(values, field_of, per_line)
    integers, reals, comments = np.full(48, -32768), np.full(50, 1.7e38), random.integers(1, 5)
    integers[1:6] = start.year, start.day_of_year, start.hour, start.minute, start.second
    integers[[6, 15, 16]], reals[1] = (start.microsecond // 1000, comments, len(values)), rate
    integers[46] = 8 if digits == 7 else -32768
    head = f"{title}\n" + "*\n" * 10 + wrap(integers, "10", 8)[1] + wrap(reals, "15.7E", 5)[1]
    return Written(head + "| 1 2 3\n" * comments + body, {name: (unit, values)}, rate, start, True)


def csmip(random):
    _, rate, start = draw(random)
    length, text, channels = random.integers(70, 120), "", {}
    for number in range(1, random.integers(2, 4)):
        text += (
            f"Corrected accelerogram   12345-A0001-20001.01       Chan {number:2}:  90 Deg\n"
            f"12345-A0001   Start time: {start.month:2}/{start:%d/%y, %H:%M:%S}.0 UTC (GPS)\n"
            f"{length:6} points of corrected accel, veloc and displ data\n"
            "    1  100    113000 -999\n 0.0047170-999.00000\n"
        )
        for name, unit in (
            ("acceleration", "cm/sec2"),
            ("velocity", "cm/sec"),
            ("displacement", "cm"),
        ):
            # Values of three digits fill their fields, and so touch.
            values, body = wrap(random.uniform(-99, 999, length), "10.6f", 8)
            text += (
                f"{length:6} points of {name[:5]} data equally spaced at {1 / rate:.3f} sec, "
                f"in {unit}. (8f10.6)\n{body}"
            )
            channels[f"{name}_{number}"] = (unit, values)
        text += f"/&  ----------  End of data for channel {number:2}  ----------\n"
    return Written(text, channels, rate, start, True)


def wrapped(random):
    values, rate, _ = draw(random)
    values, body = wrap(values, "16.6E", random.integers(2, 9))
    text = f"A station\nUnits: mg\nSample rate = {rate} Hz\n{body}"
    return Written(text, {"1": ("mg", values)}, rate, hints={"wrapped": True})


def openfast(random):
    values, rate, _ = draw(random)
    gap = random.choice(["\t", "   "])
    rows = [(f"{row / rate:10.4f}", f"{value:10.3E}") for row, value in enumerate(values)]
    lines = [("Time      ", "TwrBsMyt  "), ("(s)       ", "(kN-m)    "), *rows]
    head = "\nPredictions were generated on 01-Feb-2020 at 10:00:00 using OpenFAST\n\n"
    values = np.array([float(cell) for _, cell in rows])
    text = head + "".join(gap.join(line) + "\n" for line in lines)
    return Written(text, {"TwrBsMyt": ("kN-m", values)}, rate)


def delimited(random):
    values, rate, start = draw(random)
    separator, decimal = [",.", ";,", ";.", "\t.", "\t,", "|."][random.integers(6)]
    seconds = np.arange(len(values)) / rate
    stamps = start + pd.to_timedelta(np.arange(len(values)) * 10**9 // rate)
    clock = stamps.second + stamps.microsecond / 1e6
    parts = {key: getattr(stamps, key) for key in ("year", "month", "day", "hour", "minute")}
    times = [
        ({"time [s]": seconds}, 0.0, False),
        ({"t [ms]": np.rint(1e3 * seconds).astype(int)}, 0.0, False),
        ({"time": stamps.strftime("%Y-%m-%dT%H:%M:%S.%fZ")}, start, True),
        (
            {"date": stamps.strftime("%d.%m.%Y"), "time": stamps.strftime("%H:%M:%S.%f")},
            start,
            False,
        ),
        (parts | {"second": clock}, start, False),
    ]
    columns, start, is_utc = times[random.integers(len(times))]
    values = values.round(5)
    table = pd.DataFrame(columns | {"a [g]": values, "b [mm]": values[::-1]})
    title = random.choice(["", "# A remark\n", "Bridge 7\n\n"])
    text = title + table.to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n")
    return Written(text, {"a": ("g", values), "b": ("mm", values[::-1])}, rate, start, is_utc)


def lvm(random):
    values, rate, _ = draw(random)
    values, x_columns = values.round(5), random.choice(["No", "One", "Multi"])
    rows = list(zip(np.arange(len(values)) / rate, values, -values, strict=True))
    head = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n"
    segments = (
        lvm_segment(part, x_columns, Delta_X=[f"{1 / rate:.6f}"] * 2, X0=[f"{part[0][0]:.6E}"] * 2)
        for part in (rows[:30], rows[30:])
    )
    text = f"{head}***End_of_Header***\n{''.join(segments)}"
    return Written(text, {"a": ("g", values), "b": ("µm", -values)}, rate)


def uff(random):
    values, rate, _ = draw(random)
    form, field_form, per_line = [(2, "13.5E", 6), (4, "20.12E", 4)][random.integers(2)]
    values, body = wrap(values, field_form, per_line)
    point = f" {'NONE':10}{7:10}{3:4}"
    axes = [(17, "Time", "s"), (12, "Acceleration", "g"), (0, "NONE", "NONE"), (0, "NONE", "NONE")]
    lines = [
        "    -1", "    58", "roof", *["NONE"] * 4, f"{1:5}{0:10}{0:5}{0:10}{point}{point}",
        f"{form:10}{len(values):10}{1:10}{0:13.5E}{1 / rate:13.5E}{0:13.5E}",
        *(f"{kind:10}{0:5}{0:5}{0:5} {label:20} {unit:20}" for kind, label, unit in axes),
    ]  # fmt: skip
    return Written("\n".join(lines) + f"\n{body}    -1\n", {"roof": ("g", values)}, rate)


STRONG_MOTION = [peer, knet, slist, smc, csmip]
ALL = [*STRONG_MOTION, wrapped, openfast, delimited, lvm, uff]
