from typing import get_args

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vsense.common.errors import InputError
from vsense.sensing.tables import Quantity
from vsense.structure import rows_of_channel
from vsense.structure.field_places import places_for

FRAME = {
    "mass": [1] * 4,
    "stiffness": [[2, 0, -1, 0], [0, 2, 0, 0], [-1, 0, 2, 0], [0, 0, 0, 2]],
    "dofs": ["7.ux", "7.rz", "9.ux", "9.uy"],
    "recovery": {"weld": {"9.ux": 1}},
    "units": "mm-t",
}


@pytest.mark.parametrize(
    "coordinates",
    [
        "node,x,y\n7,0,1000\n9,500,2000\nweld,0,1500\n",
        "Z (m);Y (m);X (m);Joint\n0;1;0;7\n0;2;0,5;9\n0;1,5;0;weld\n",
        "7 0 1000 0\n9 500 2000 0\nweld 0 1500 0\n",
        {7: np.array([0, 1000]), 9: (500, 2000), "weld": [0, 1500, 0]},
        pd.DataFrame({"x": [0, 500, 0], "y": [1000, 2000, 1500]}, [7, 9, "weld"]),
    ],
)
def test_coordinates_of_matrices(build, tmp_path, coordinates):
    if isinstance(coordinates, str):
        (tmp_path / "nodes").write_text(coordinates)
        coordinates = "nodes"
    model = build(**FRAME, coordinates=coordinates)
    assert_allclose(model.point("9.ux"), [0.5, 2, 0])
    assert model.geometry.edges.tolist() == [[0, 1]]
    assert_allclose(model.geometry.displacements(np.arange(1.0, 5))[:2], [[1, 0, 0], [3, 4, 0]])
    assert places_for(model, "stress") == ["weld"]
    assert model.point("weld").tolist() == [0, 1.5, 0]


def test_coordinates_of_another_model_are_refused(build):
    with pytest.raises(InputError, match="names no node"):
        build(**FRAME, coordinates={"1": [0, 0, 0]})


def test_a_chain_stands_on_its_ground(build):
    model = build("chain", masses=[1, 1], stiffnesses=[1, 1], heights=[4, 3])
    assert model.geometry.supports().tolist() == [True, False, False]
    assert [tuple(model.point(at)) for at in places_for(model, "shear")] == [(0, 0, 4), (0, 0, 7)]


@pytest.mark.parametrize(("vertical", "along", "across"), [(False, 0, 2), (True, 2, 0)])
def test_every_quantity_of_a_beam_s_field_has_its_rows(build, vertical, along, across):
    sections = [{"length": 6, "diameter": 0.2, "thickness": 0.01}]
    model = build("beam", sections=sections, supports=[{"at": 0}, {"at": 4.5}], vertical=vertical)
    places = {name: places_for(model, name, points=4) for name in get_args(Quantity)}
    assert [model.point(at)[along] for at in places["moment"]] == [0, 2, 4, 4.5, 6]
    assert places["reaction"] == ["0", "4.5"]
    for name, own in places.items():
        assert all(rows_of_channel(model, at, name).rows for at in own)
    assert model.geometry.displacements(model.ground())[-1, across] == 1
    assert len(places_for(model, "moment")) == len(model.geometry.points) == 121
