"""Files from the field, against what their headers and other programs give."""

import pytest

from tests.expected import may_warn
from vsense.io.records import read_record
from vsense.records.description import describe_record

CASES = [
    (
        "miniseed/test.mseed",
        "NL.HGN.00.BHZ",
        "counts",
        40,
        11_947,
        2938,
        371,
        "2003-05-29T02:13:22.043400Z",
    ),
    (
        "miniseed/gaps.mseed",
        "BW.BGLD..EHE",
        "counts",
        200,
        52_728,
        -608,
        None,
        "2007-12-31T23:59:59.915000Z",
    ),
    ("peer-at2/NIS090.AT2", "acceleration", "g", 100, 4096, -0.502749, 709, 0),
    (
        "peer-at2/RSN8883_14383980_13849090.AT2",
        "acceleration",
        "g",
        200,
        16_396,
        0.0956788,
        5607,
        0,
    ),
    ("k-net/test.knet", "AKT013.E-W", "gal", 100, 5900, None, None, "1996-08-10T18:12:24.000000Z"),
    (
        "slist/slist.ascii",
        "XX.TEST..BHZ",
        "counts",
        40,
        635,
        822,
        617,
        "2008-01-15T00:00:00.025000Z",
    ),
    (
        "usgs-smc/2516b_a.smc",
        "acceleration",
        "cm/s^2",
        200,
        41_200,
        39.104,
        9523,
        "2011-08-23T17:50:56.000000Z",
    ),
    (
        "csmip-v2/chan001.v2",
        "acceleration_1",
        "cm/sec2",
        200,
        13_000,
        17.4331,
        4054,
        "2021-04-26T17:09:54.000000Z",
    ),
    ("openfast/FASTOutBin.outb", "RotSpeed", "rpm", 200, 201, 34.2753, 153, 0),
    ("openfast/FASTOutBin_ID4.outb", "TipDxb1", "m", 10, 11, 0.96298, None, 0),
    ("openfast/FASTOut.out", "GenSpeed", "rpm", 10, 21, 1036, 20, 0),
    ("openfast/FASTOut_Hydro.out", "Wave1Elev", "m", 1, 5, 10, 1, 0),
    ("catman/8byteJob1_2022_04_12_13_31_23.bin", "poti5k", "Ohm", 300, 100, 0.678641, 31, None),
    ("catman/2byteJob1_2022_04_12_13_32_10.bin", "poti5k", "Ohm", 300, 100, 0.676036, 55, None),
    ("mdf4/test_batch.mf4", "XMFJPKJRIVXIQNR", None, 100, 1051, -7.64068e-5, 45, None),
]


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
@may_warn("is not data, and is left out")
def test_a_real_file(case, shared):
    file, name, *expected = case
    with read_record(shared / "formats" / file) as record:
        found = describe_record(record, file)
    (axis,), (channel,) = found.axes, [c for c in found.channels if c.name == name]
    facts = [
        channel.unit,
        axis.sample_rate,
        axis.samples,
        channel.peak,
        channel.peak_at,
        axis.start,
    ]
    for fact, right in zip(facts, expected, strict=True):
        assert right in (None, fact) or fact == pytest.approx(right, rel=2e-6)


def test_knet_has_the_peak_that_its_header_gives(shared):
    values = read_record(shared / "formats" / "k-net/test.knet")["AKT013.E-W"]
    assert float(abs(values - values.mean()).max()) == pytest.approx(4.383, abs=5e-4)


def test_the_gaps_of_miniseed_are_those_that_obspy_finds(shared):
    (axis,) = describe_record(read_record(shared / "formats" / "miniseed/gaps.mseed"), "").axes
    assert [gap.at + gap.samples / 200 for gap in axis.gaps] == pytest.approx([4.12, 10.3, 18.54])
