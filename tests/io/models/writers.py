"""Random models, and writers of each text format that vsense parses itself."""

import numpy as np


def random_matrix(random):
    """Symmetric, positive definite and partly empty, at any scale, with eight digits."""
    size = int(random.integers(2, 9))
    lower = np.tril(random.normal(size=(size, size)) * (random.random((size, size)) < 0.6), -1)
    matrix = lower + lower.T
    matrix += np.diag(np.abs(matrix).sum(1) + random.uniform(0.5, 2, size))
    matrix *= 10.0 ** random.integers(-6, 9)
    return np.array([[float(f"{value:.7e}") for value in row] for row in matrix])


def _pick(random, *options):
    return options[random.integers(len(options))]


def _lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _spreadsheet(rows, random):
    separator = _pick(random, ",", ";", "\t", ", ")
    text = _lines(rows, separator)
    return text.replace(".", ",") if separator == ";" else text


def _terms(matrix, random):
    part = _pick(random, np.tril, np.triu, np.array)(matrix)
    return [(i, j, f"{part[i, j]:.7e}") for i, j in zip(*np.nonzero(part), strict=True)]


def _dof(row):
    return 10 + row // 3, 1 + row % 3


def table(matrix, random):
    rows = [[f"{value:.7e}" for value in row] for row in matrix]
    rows = _pick(random, rows, [row[: i + 1] for i, row in enumerate(rows)])
    return _pick(random, "", "# exported\n", "Frame\n") + _spreadsheet(rows, random)


def entries(matrix, random):
    first, terms = random.integers(2), _terms(matrix, random)
    sizes = _pick(random, [], [(*matrix.shape, len(terms))])
    return _lines(sizes + [(i + first, j + first, value) for i, j, value in terms])


def abaqus(matrix, random):
    return _lines([(*_dof(i), *_dof(j), value) for i, j, value in _terms(matrix, random)], ", ")


def matrix_market(matrix, random):
    terms = [(i + 1, j + 1, value) for i, j, value in _terms(matrix, random)]
    if random.random() < 0.3:
        values = [[value] for value in matrix.ravel()]
        return "%%MatrixMarket matrix array real general\n" + _lines([matrix.shape, *values])
    head = "%%MatrixMarket matrix coordinate real symmetric\n% a remark\n"
    return head + _lines([(*matrix.shape, len(terms)), *terms])


def harwell_boeing(matrix, random):
    columns, rows = np.nonzero(np.tril(matrix).T)
    pointers = 1 + np.searchsorted(columns, np.arange(len(matrix) + 1))
    each, letter = int(random.integers(1, 6)), _pick(random, "E", "D")
    fields = (
        [f"{pointer:2d}" for pointer in pointers],
        [f"{row + 1:2d}" for row in rows],
        [f"{value:14.7E}".replace("E", letter) for value in matrix[rows, columns]],
    )
    blocks = [[block[i : i + each] for i in range(0, len(block), each)] for block in fields]
    cards = [len(block) for block in blocks]
    head = [["Frame"], [sum(cards), *cards], ["RSA", *matrix.shape, len(rows), 0]]
    formats = f"({each}I2) ({each}I2) ({each}{letter}14.7)\n"
    return _lines(head) + formats + "".join(_lines(block, "") for block in blocks)


def dmig(matrix, random):
    terms = _terms(matrix, random)
    if random.random() < 0.5:
        cards = [("DMIG", "KAAX", *_dof(j), "", *_dof(i), value) for i, j, value in terms]
        return _lines([("DMIG", "KAAX", 0, 6, 2), *cards], ",")
    return "DMIG    KAAX           0       6       2\n" + "".join(
        "DMIG*   KAAX            {:16}{:16}\n*       {:16}{:16}{:>16}\n".format(
            *_dof(j), *_dof(i), value.replace("e", "D")
        )
        for i, j, value in terms
    )


def dof_list(matrix, random):
    """The rows are 10.ux, 10.uy, 10.uz, 11.ux and so on."""
    dofs = [_dof(row) for row in range(len(matrix))]
    mapping = [(row + 1, node, "U" + "XYZ"[axis - 1]) for row, (node, axis) in enumerate(dofs)]
    joints = [
        [node, *(dofs.index((node, k)) + 1 if (node, k) in dofs else 0 for k in range(1, 7))]
        for node in dict(dofs)
    ]
    return _pick(
        random,
        _lines(dofs, "."),
        _lines([("node", "direction"), *dofs], ";"),
        _lines([("Matrix Eqn", "Node", "DOF"), *random.permutation(mapping)]),
        _lines([("dof", "node", "eq"), *(row[::-1] for row in mapping[::-1])], ","),
        _lines([("Joint", "U1", "U2", "U3", "R1", "R2", "R3"), *joints[::-1]], "\t"),
    )


def recovery(matrix, random):
    """Row i of the matrix is named pi."""
    terms = [(f"p{i}", j + 1, matrix[i, j]) for i, j in zip(*np.nonzero(matrix), strict=True)]
    order = random.permutation(3)
    return _spreadsheet(
        [[row[k] for k in order] for row in [("name", "dof", "factor"), *terms]], random
    )


def coordinates(matrix, random):
    """Node i + 1 is at the first two values of row i."""
    rows = [(i + 1, *row[:2], 0.0) for i, row in enumerate(matrix)]
    return _spreadsheet(_pick(random, [], [("Node", "x", "y [m]", "z")]) + rows, random)


def modes(matrix, random):
    """Row i of the matrix is the place pi, mode j is at j + 1 Hz, and each modal mass is 4."""
    count = np.arange(1, len(matrix) + 1)
    rows = [
        ["mode", *count],
        _pick(random, ["Frequency (Hz)", *(1.0 * count)], ["period [s]", *(1 / count)]),
        [_pick(random, "modal mass", "Generalized Mass (kg)"), *[4.0] * len(count)],
        *([f"p{i}", *(2 * row)] for i, row in enumerate(matrix)),
    ]
    return _spreadsheet(_pick(random, rows, list(zip(*rows, strict=True))), random)


MATRIX_WRITERS = (table, entries, abaqus, matrix_market, harwell_boeing, dmig)
WRITERS = (*MATRIX_WRITERS, dof_list, recovery, coordinates, modes)


def model_keys(writer, size, file):
    """The `[model]` table that reads what a writer wrote."""
    if writer is modes:
        return {"kind": "modes", "table": file}
    key = {dof_list: "dofs", recovery: "recovery", coordinates: "coordinates"}.get(
        writer, "stiffness"
    )
    return {"kind": "matrices", "mass": [1.0] * size, "stiffness": np.eye(size), key: file}
