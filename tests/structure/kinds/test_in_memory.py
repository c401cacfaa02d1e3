import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csc_matrix, csr_array

from vsense.common.errors import InputError
from vsense.structure import model_files, natural_frequencies, parse_model

K = np.array([[3.0, -1.0], [-1.0, 1.0]])
M = np.diag([2.0, 1.0])
HERTZ = np.sqrt([0.5, 2.0]) / (2 * np.pi)


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, list, csr_array, csc_matrix, pd.DataFrame]
)
def test_matrices_in_any_form(build, form):
    model = build(mass=form(M), stiffness=form(K), damping=form(0.1 * K), dofs=np.array(["a", "b"]))
    assert natural_frequencies(model) == pytest.approx(HERTZ)
    assert model.damping.toarray() == pytest.approx(0.1 * K)
    assert model.part(form(K / 2)).toarray() == pytest.approx(K / 2)
    assert model.dofs == ("a", "b")


def test_a_data_frame_is_placed_by_its_labels(build):
    mass = pd.DataFrame(M[::-1, ::-1], ["b", "a"], ["b", "a"])
    model = build(mass=mass, stiffness=pd.DataFrame(K, ["a", "b"], ["a", "b"]))
    assert natural_frequencies(model) == pytest.approx(HERTZ)


def test_a_chain_from_arrays(build):
    model = build("chain", masses=np.array([2, 1]), stiffnesses=np.array([2.0, 1.0]))
    assert natural_frequencies(model) == pytest.approx(HERTZ)


@pytest.mark.parametrize(
    "recovery",
    [
        {"drift": np.array([-1, 1])},
        {"drift": csr_array([[-1.0, 1.0]])},
        {"drift": {2: 1, 1: -1}},
        pd.DataFrame([[-1, 1]], ["drift"]),
        pd.DataFrame([[1, -1]], ["drift"], ["2", "1"]),
        pd.DataFrame({"name": "drift", "dof": [1, 2], "factor": [-1, 1]}),
    ],
)
def test_recovery_rows(build, recovery):
    assert build(mass=M, stiffness=K, recovery=recovery).row("drift", "strain").tolist() == [-1, 1]


@pytest.mark.parametrize(
    "keys",
    [
        {"shapes": np.array([[1, 2], [3, 4], [5, 6]]), "dofs": ["a", "b", "c"]},
        {"shapes": {"b": np.array([3, 4])}},
        {"shapes": pd.DataFrame([[3, 4]], ["b"])},
    ],
)
def test_modes_from_arrays(build, keys):
    model = build("modes", frequencies=np.array([1, 3]), modal_mass=np.array([1, 4]), **keys)
    assert natural_frequencies(model) == pytest.approx([1, 3])
    assert model.row("b", "displacement") == pytest.approx([3, 2])


def test_a_spec_keeps_its_own_copy_and_dumps_a_digest(tmp_path):
    def spec_of(stiffness):
        return parse_model({"kind": "matrices", "mass": M, "stiffness": stiffness}, "model")

    changing = K.copy()
    spec = spec_of(changing)
    changing *= 2
    assert spec.model_dump_json() == spec_of(csr_array(K)).model_dump_json()
    assert spec.model_dump_json() != spec_of(changing).model_dump_json()
    assert model_files(spec, tmp_path) == []


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stiffness": np.eye(3)}, "mass is 2 by 2, but .* is 3 by 3"),
        ({"stiffness": K * np.nan}, "row 1, column 1 is not a finite number"),
        ({"stiffness": np.zeros((2, 2, 2))}, r"shape \(2, 2, 2\)"),
        ({"recovery": {"drift": np.ones(3)}}, "3 factors, but the matrices have 2"),
    ],
)
def test_errors_speak_of_no_file(build, keys, cause):
    with pytest.raises(InputError, match=cause) as error:
        build(**{"mass": M, "stiffness": K} | keys)
    assert "file" not in str(error.value) and "xport" not in str(error.value)
