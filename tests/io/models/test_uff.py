"""Modes in universal files."""

import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose

import vsense
from tests.expected import may_warn
from vsense.common.errors import InputError
from vsense.io.models.uff import read_uff_modes
from vsense.structure import natural_frequencies

SHAPES = np.arange(1.0, 13).reshape(2, 2, 3) / 8


def write_55(path, modal_mass=4.0, more=(), numbers=(1, 2)):
    datasets = [
        pyuff.prepare_55(
            model_type=1,
            analysis_type=2,
            data_ch=2,
            spec_data_type=8,
            data_type=2,
            n_data_per_node=3,
            node_nums=np.array([7, 9]),
            load_case=1,
            mode_n=number,
            freq=3.0 * number,
            modal_m=modal_mass,
            modal_damp_vis=0.02,
            modal_damp_his=0.0,
            **{f"r{axis + 1}": shape[:, axis] for axis in range(3)},
        )
        for number, shape in zip(numbers, SHAPES, strict=True)
    ]
    pyuff.UFF(str(path)).write_sets([*more, *datasets], mode="add")


def write_2414(path):
    def reals(values):
        return "".join(f"{value:13.5E}" for value in values).replace("E", "D")

    def whole(*values):
        return "".join(f"{value:10}" for value in values)

    lines = []
    for number, shape in enumerate(SHAPES, 1):
        lines += ["    -1", "  2414", whole(number), "Modes", whole(1), *["NONE"] * 5]
        lines += [whole(1, 2, 2, 8, 2, 3), whole(0, 0, 1, 0, 0, number, 0, 0), whole(0, 0)]
        lines += [reals([0, 3 * number, 0, 4, 0.02, 0]), reals([0] * 6)]
        lines += [whole(9), reals(shape[1]), whole(7), reals(shape[0]), "    -1"]
    path.write_text("\n".join(lines), "utf-16", newline="\r\n")


@pytest.mark.parametrize("write", [write_55, write_2414])
def test_modes_from_a_universal_file(build, tmp_path, write):
    write(tmp_path / "modes")
    model = build("modes", table="modes", damping=None)
    assert_allclose(natural_frequencies(model), [3, 6])
    assert_allclose(model.load(["9.uy"]), SHAPES[:, 1, 1] / 2)
    assert_allclose(model.damping.diagonal(), 0.04 * 2 * np.pi * np.array([3, 6]))
    assert list(vsense.inspect(tmp_path / "modes").model.content.values()) == ["modes"]


@may_warn("damping is used in place")
def test_a_universal_file_brings_its_units(build, tmp_path):
    units = {"type": 164, "units_code": 10, "length": 1e3, "force": 1.0, "temp": 1.0}
    write_55(tmp_path / "modes", more=[units | {"temp_offset": 273.15}])
    assert_allclose(build("modes", table="modes").load(["9.uy"]), SHAPES[:, 1, 1] / 4000**0.5)
    with pytest.raises(InputError, match=r"units is m-kg, but .* 0\.001 m and 1000 kg"):
        build("modes", table="modes", units="m-kg")


@may_warn("damping is used in place")
def test_a_modal_mass_of_zero_is_asked_for(build, tmp_path):
    write_55(tmp_path / "modes", modal_mass=0.0)
    with pytest.raises(InputError, match=r"Give \[model\] modal_mass"):
        build("modes", table="modes").load(["9.uy"])
    assert_allclose(build("modes", table="modes", modal_mass=4).load(["9.2"]), SHAPES[:, 1, 1] / 2)


def test_faults_of_a_universal_file(build, tmp_path):
    write_55(tmp_path / "twice", numbers=(1, 1))
    write_55(tmp_path / "whole")
    (tmp_path / "short").write_bytes((tmp_path / "whole").read_bytes()[:-20])
    for name, cause in (("twice", "stands twice"), ("short", "cut short")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            build("modes", table=name)


@pytest.mark.parametrize(
    ("whole", "damaged", "cause"),
    [
        ("  3.00000D+00", "  3.0000#D+00", "is not a number"),
        ("NONE\n", "", "does not follow the format"),
    ],
)
def test_a_damaged_header_neither_gives_0_hz_nor_hides_a_mode(
    build, tmp_path, whole, damaged, cause
):
    write_2414(path := tmp_path / "modes")
    path.write_text(path.read_text("utf-16").replace(whole, damaged, 1))
    with pytest.raises(InputError, match=f"modes: .*{cause}"):
        build("modes", table="modes")


def test_real_universal_files(build, formats):
    small = build("modes", folder=formats, table="uff-modes/uff55_translation.uff")
    assert_allclose(natural_frequencies(small), [10, 12, 13])
    first = [small.row(f"{node}.ux", "displacement")[0] for node in range(1, 5)]
    assert_allclose(first, [-1.46518, 0.150162, -0.376396, 0.724863])
    plate = build("modes", folder=formats, table="uff-modes/plate_2414.uff")
    hertz = natural_frequencies(plate)
    assert len(hertz) == 10
    assert_allclose(hertz[[0, 3, 9]], [0.956363, 7.50675, 25.7643])
    assert len(read_uff_modes(formats / "uff-modes/plate_2414.uff").places) == 441 * 6
    with pytest.raises(InputError, match="modal_mass"):
        plate.load(["1.uz"])
