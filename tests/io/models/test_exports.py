"""One small model in every format, whole and damaged, and exports from real programs."""

import io
from contextlib import suppress

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyyeti.nastran import bulk, op4
from scipy.sparse import coo_array, csc_array, save_npz

from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.structure import natural_frequencies

K = np.array([[4.5, -1.25, 0, 0.5], [-1.25, 3, -2, 0], [0, -2, 6, -1.5], [0.5, 0, -1.5, 2]])
DOFS = [(7, 1), (7, 6), (12, 1), (12, 6)]
LOWER = [(i, j) for j in range(4) for i in range(j, 4) if K[i, j]]
MAPPING = "  Matrix Eqn  Node  DOF\n1 7 UX\n2 7 ROTZ\n3 12 UX\n4 12 ROTZ\n"


def text(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))


def binary(write):
    def save(path):
        with path.open("wb") as file:
            write(file)

    return save


def table(rows, separator=" "):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def harwell_boeing(touching):
    pointers = np.r_[1, 1 + np.cumsum([sum(j == c for _, j in LOWER) for c in range(4)])]
    blocks = [
        [f"{p:{1 if touching else 14}d}" for p in pointers],
        [f"{i + 1:{1 if touching else 14}d}" for i, _ in LOWER],
        [f"{K[entry]:10.3E}".replace("E", "D") for entry in LOWER],
    ]
    if touching:
        head = "\n4 1 1 2\nrsa 4 4 8 0\n(16I1) (16I1) (1P,4D10.3)\n"
        return head + table([blocks[0], blocks[1], blocks[2][:4], blocks[2][4:]], "")
    head = "Stiffness\n25 5 8 8 4\nRSA 4 4 8 0\n(I14) (I14) (d25.15) (d25.15)\nF 1 4\n"
    return head + table([[cell] for block in blocks for cell in block] + [["0.0D+00"]] * 4)


def small_field_dmig():
    lines = ["$ a comment", "GRID           7", "DMIG    K              0       6       1"]
    for i, j in LOWER:
        # Each term on whichever side of the diagonal, with an exponent that has no letter.
        row, column = (DOFS[i], DOFS[j]) if (i + j) % 2 else (DOFS[j], DOFS[i])
        start = f"DMIG    K       {column[0]:8}{column[1]:8}"
        lines += [f"{start:72}+A", f"+A      {row[0]:8}{row[1]:8}{10 * K[i, j]:6.1f}-1"]
    return "\n".join(lines)


def free_field_dmig():
    terms = [("dmig", "K", *DOFS[j], "", *DOFS[i], K[i, j]) for i, j in LOWER]
    return table([("dmig", "K", 0, 6, 2), *terms], ",")


def pyyeti_dmig(path):
    index = pd.MultiIndex.from_tuples(DOFS)
    bulk.wtdmig(
        str(path), {"KAAX": pd.DataFrame(K, index, index), "B": pd.DataFrame(K, index, index)}
    )


def matlab_73(sparse):
    def save(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            if sparse:
                item, matrix = file.create_group("K"), csc_array(K)
                item.attrs["MATLAB_sparse"] = np.uint64(4)
                item["data"] = matrix.data
                item["ir"], item["jc"] = matrix.indices.astype("u8"), matrix.indptr.astype("u8")
            else:
                item = file.create_dataset("K", data=K.T)
            item.attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save


def nastran_op4(**options):
    return lambda path: op4.write(str(path), {"KXX": K, "MXX": np.eye(4)}, **options)


WRITERS = {
    "spaces": text(table(K)),
    "commas": text(table(K, ",")),
    "german": text("Steifigkeit\r\n\r\n" + table(K, ";").replace(".", ",").replace("\n", ";\r\n")),
    "utf-16": text(table(K, "\t"), "utf-16"),
    "fortran": text(table([[f"{x:.4E}".replace("E", "D") for x in row] for row in K])),
    "lower": text(table([row[: i + 1] for i, row in enumerate(K)])),
    "upper": text(table([[""] * i + list(row[i:]) for i, row in enumerate(K)], ",")),
    "upper-zeros": text(table(np.triu(K))),
    "pandas": text(pd.DataFrame(K).to_csv()),
    "pandas-header": text(pd.DataFrame(K).to_csv(index=False)),
    "pandas-labels": text(pd.DataFrame(K, list("abcd"), list("abcd")).to_csv()),
    "abaqus-3": text(table([(i + 1, j + 1, K[i, j]) for i, j in LOWER])),
    "abaqus-5": text(table([(*DOFS[i], *DOFS[j], K[i, j]) for i, j in LOWER], ", ")),
    "market": binary(lambda file: scipy.io.mmwrite(file, coo_array(K))),
    "market-general": binary(lambda file: scipy.io.mmwrite(file, coo_array(K), symmetry="general")),
    "market-array": binary(lambda file: scipy.io.mmwrite(file, K)),
    "boeing": text(harwell_boeing(False)),
    "boeing-touching": text(harwell_boeing(True)),
    "boeing-scipy": lambda path: scipy.io.hb_write(path, csc_array(K)),
    "dmig-small": text(small_field_dmig()),
    "dmig-free": text(free_field_dmig()),
    "dmig-large": pyyeti_dmig,
    "op4": nastran_op4(),
    "op4-big-endian": nastran_op4(endian=">", sparse="bigmat"),
    "op4-text": nastran_op4(binary=False),
    "op4-text-sparse": nastran_op4(binary=False, sparse="nonbigmat"),
    "matlab-4": binary(lambda file: scipy.io.savemat(file, {"K": K}, format="4")),
    "matlab-5": binary(lambda file: scipy.io.savemat(file, {"K": csc_array(K), "note": "text"})),
    "matlab-7": binary(lambda file: scipy.io.savemat(file, {"a": {"K": K}}, do_compression=True)),
    "matlab-7.3": matlab_73(False),
    "matlab-7.3-sparse": matlab_73(True),
    "npy": binary(lambda file: np.save(file, K.astype(">f4"))),
    "npz": binary(lambda file: np.savez_compressed(file, K=K)),
    "npz-sparse": binary(lambda file: save_npz(file, csc_array(K))),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_is_told_by_its_content(build, tmp_path, form):
    WRITERS[form](tmp_path / "export")
    structure = build(mass=[1] * 4, stiffness="export")
    assert_allclose(structure.stiffness.toarray(), K)
    if form.startswith(("dmig", "abaqus-5")):
        assert structure.dofs == ("7.1", "7.6", "12.1", "12.6")


@pytest.mark.parametrize("form", WRITERS)
@settings(
    derandomize=True,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(seed=st.integers(0, 2**32))
@example(seed=77)  # A MATLAB type code that does not exist.
@example(seed=78)  # An OP4 count of a trillion numbers.
def test_a_damaged_file_gives_a_result_or_a_clear_error(build, tmp_path, form, seed):
    whole, path = tmp_path / "whole", tmp_path / "export"
    if not whole.exists():
        WRITERS[form](whole)
    path.write_bytes(damaged(whole.read_bytes(), seed))
    with suppress(InputError), collect():
        assert np.isfinite(natural_frequencies(build(mass=[1] * 4, stiffness="export"))).all()


@pytest.mark.parametrize(
    ("keys", "content"),
    [
        ({"dofs": "file"}, MAPPING),
        ({"dofs": "file"}, "%%MatrixMarket matrix array integer general\n2 1\n7\n12\n"),
        ({"recovery": "file"}, "name,dof,factor\ne,1,0.5\ne,2,-0.5\n"),
        ({"kind": "modes", "table": "file"}, "mode,1,2\nfrequency,1,3\nparticipation,1,2\na,4,5\n"),
        ({"kind": "modes", "table": "file"}, "mode,frequency,a\n1,2.5,3\n2,4.5,5\n"),
    ],
)
@settings(
    derandomize=True,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(seed=st.integers(0, 2**32))
def test_a_damaged_table_gives_a_result_or_a_clear_error(build, tmp_path, keys, content, seed):
    (tmp_path / "file").write_bytes(damaged(content.encode(), seed))
    matrices = {} if "kind" in keys else {"mass": [1] * 4, "stiffness": K.tolist()}
    with suppress(InputError), collect():
        assert np.isfinite(natural_frequencies(build(**matrices, **keys))).all()


def damaged(data, seed):
    random = np.random.default_rng(seed)
    pieces = [b"", b"\n", b" ", b",", b"-", b"0", b"9" * 12, b"e308", b"e-320", b"nan", b"\xff" * 4]
    if random.random() < 0.2:
        return data[: random.integers(len(data))]
    for _ in range(random.integers(1, 4)):
        at, piece = random.integers(len(data)), [*pieces, random.bytes(1)][random.integers(12)]
        data = data[:at] + piece + data[at + random.choice([0, 1, len(piece)]) :]
    return data


def test_matrices_are_matched_by_their_labels(build, tmp_path):
    """ANSYS may order each matrix differently, and a list of entries omits massless DOFs."""
    WRITERS["boeing"](tmp_path / "K.matrix")
    (tmp_path / "K.mapping").write_text(MAPPING)
    (tmp_path / "M.mtx").write_text("12,1, 12,1, 5.0\n7,1, 7,1, 3.0\n")
    (tmp_path / "soil.mtx").write_text("12,6, 12,6, 1.0\n")
    structure = build(mass="M.mtx", stiffness="K.matrix")
    assert structure.dofs == ("7.ux", "7.rotz", "12.ux", "12.rotz")
    assert_allclose(structure.mass.diagonal(), [3, 0, 5, 0])
    assert_allclose(structure.part("soil.mtx", tmp_path).diagonal(), [0, 0, 0, 1])


@pytest.mark.parametrize(
    "content",
    [
        "7.ux\n7.rz\n12.ux\n12.rz\n",
        "7.ux, 7.rz, 12.ux, 12.rz",
        "DOF\n7.1\n7.6\n12.1\n12.6",
        "node;direction\n7;UX\n7;RZ\n12;UX\n12;RZ",
        "Direction,Node,Remark\nux,7.0,base\nrz,7.0,\nux,1.2e1,top\nrz,12,",
        "row,label\n1,7.ux\n2,7.rz\n3,12.ux\n4,12.rz",
        MAPPING,
    ],
)
def test_lists_of_dofs(build, tmp_path, content):
    (tmp_path / "dofs").write_text(content)
    structure = build(mass=[1] * 4, stiffness=K.tolist(), dofs="dofs")
    assert_allclose(structure.row("12.ux", "displacement"), [0, 0, 1, 0])


def test_a_symmetric_table_is_not_taken_for_one_with_labels(build, tmp_path):
    """Its first column repeats its first row, as labels would."""
    (tmp_path / "K").write_text("title\n9;1;2\n1;8;3\n2;3;7\n")
    stiffness = build(mass="K", stiffness=np.eye(3).tolist()).mass.toarray()
    assert_allclose(stiffness, [[9, 1, 2], [1, 8, 3], [2, 3, 7]])


def test_abaqus_may_number_inner_equations_below_zero(build, tmp_path):
    (tmp_path / "K").write_text("-1 -1 4.0\n1 -1 -2.0\n1 1 5.0\n2 2 9.0\n")
    (tmp_path / "M").write_text("-1 -1 0.0\n1 1 1.0\n2 2 1.0\n")
    assert_allclose(2 * np.pi * natural_frequencies(build(mass="M", stiffness="K")), [2, 3])


@pytest.mark.parametrize(
    "write",
    [
        binary(lambda file: np.savez(file, Stiffness=K, mass_matrix=2 * K, nodes=[1, 2])),
        binary(lambda file: scipy.io.savemat(file, {"Kr": K, "Mr": 2 * K, "Ks": [], "m": "text"})),
        binary(lambda file: scipy.io.savemat(file, {"model": {"K": K, "M": 2 * K, "n": 4}})),
        binary(lambda file: scipy.io.savemat(file, {"K": K, "M": 2 * K}, format="4")),
        lambda path: op4.write(str(path), {"K4AA": 3 * K, "KAA": K, "MAA": 2 * K, "MUG1": K}),
    ],
)
def test_one_file_may_hold_both_matrices(build, tmp_path, write):
    write(tmp_path / "both")
    structure = build(mass="both", stiffness="both")
    assert_allclose(structure.stiffness.toarray(), K)
    assert_allclose(structure.mass.toarray(), 2 * K)
    with pytest.raises(InputError, match="Name one"):
        structure.part("both", tmp_path)


def test_a_reduced_matrix_is_preferred_to_the_whole_with_a_warning(build, tmp_path):
    np.savez(tmp_path / "work.npz", K=K, M=K, Kr=K[1:, 1:], Mr=2 * K[1:, 1:])
    with collect() as warnings:
        structure = build(mass="work.npz", stiffness="work.npz")
    assert_allclose(structure.stiffness.toarray(), K[1:, 1:])
    assert "taken from Mr" in warnings[0] and "taken from Kr" in warnings[1]


def test_the_supports_of_abaqus_are_fixed(build, tmp_path):
    (tmp_path / "K").write_text("1 1 1.0e36\n2 1 -4.0\n2 2 4.0\n")
    (tmp_path / "M").write_text("1 1 1.0\n2 2 1.0\n")
    assert_allclose(natural_frequencies(build(mass="M", stiffness="K")), [1 / np.pi])


def test_a_table_of_three_by_three_is_a_list_only_if_it_is_no_matrix(build, tmp_path):
    (tmp_path / "list").write_text("1 1 2\n2 2 3\n3 3 4\n")
    (tmp_path / "full").write_text("4 1 1\n1 4 1\n1 1 4\n")
    (tmp_path / "lopsided").write_text("4 1 1\n2 4 1\n1 1 4\n")
    structure = build(mass="list", stiffness="full")
    assert_allclose(structure.mass.toarray(), np.diag([2, 3, 4]))
    assert_allclose(structure.stiffness.toarray(), 1 + 3 * np.eye(3))
    with pytest.raises(InputError, match="not symmetric"):
        build(mass="list", stiffness="lopsided")


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return lambda path: path.write_bytes(file.getvalue())


MARKET = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("write", "name", "message"),
    [
        (text(MARKET + "coordinate real general\n1000000000 1000000000 1\n1 1 1"), "", "limit"),
        (text(MARKET + "array real general\n100000 100000\n1"), "", "limit"),
        (text("1000000000 1000000000 1.0\n"), "", "limit"),
        (text(harwell_boeing(False).replace("RSA 4 4", "RSA 1000000000 4")), "", "limit"),
        (npy_header((10**9, 10**9)), "", "limit"),
        (npy_header((9000, 9000)), "", "cut short"),
        (text(MARKET + "coordinate real general\n4 4 2\n1 1 1"), "", "promises 2 entries"),
        (text(MARKET + "coordinate real general\n4 4 1\n5 1 1"), "", "row 5, column 1 lies out"),
        (text(MARKET + "coordinate complex general\n4 4 1\n1 1 1 1"), "", "complex"),
        (text(harwell_boeing(False)[:-80]), "", "promises 8 values"),
        (text(table(K).replace("3.0", "nan")), "", "row 2, column 2 is not a finite"),
        (text(table(K).replace("3.0", "x")), "", "row 2: 'x' is not a number"),
        (text("  1.0e+03 *\n\n" + table(K)), "", "MATLAB's rounded display"),
        (text("1 1 2.0\n1 1 2.0\n"), "", "given twice"),
        (text("% 1-based\n0 0 2.0\n1 1 2.0\n"), "", "lies outside"),
        (text(""), "", "no table"),
        (binary(lambda file: np.save(file, np.array([{}]))), "", "pickled"),
        (binary(lambda file: np.savez(file, a=K, b=K)), "", "Name one.*a, b"),
        (binary(lambda file: np.savez(file, K=K, Kg=K)), "", "could be K or Kg"),
        (text(table(K).replace("3.0", "3e300")), "", "Check its units"),
        (WRITERS["matlab-5"], ":Kk", "Did you mean 'K'"),
        (WRITERS["spaces"], ":K", "Leave out :K"),
    ],
)
def test_faults_name_the_file_and_the_cause(build, tmp_path, write, name, message):
    write(tmp_path / "export")
    with pytest.raises(InputError, match=f"^export.*{message}"):
        build(mass=[1] * 4, stiffness="export" + name)
