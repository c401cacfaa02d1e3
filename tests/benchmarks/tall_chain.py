"""The six-mass chain at any length."""

import netCDF4
import numpy as np
import scipy.signal
import tomli_w

from vsense.common.samples import spans
from vsense.kalman.recursion import Recursion

RATE = 100


def chain_matrices(masses):
    """The continuous state matrix, and the matrix of a force on each mass."""
    springs = np.append(np.resize([100.0, 200.0], masses), 0)
    stiffness = np.diag(springs[:-1] + springs[1:])
    stiffness -= np.diag(springs[1:-1], 1) + np.diag(springs[1:-1], -1)
    squares, shapes = np.linalg.eigh(stiffness / 0.05)
    restoring = np.hstack([shapes * x @ shapes.T for x in (squares, 0.04 * np.sqrt(squares))])
    motion = np.vstack([np.eye(masses, 2 * masses, masses), -restoring])
    return motion, np.eye(2 * masses, masses, -masses) / 0.05


def write_project(folder, masses, sensors, samples):
    """A project with accelerometers and two references, written a chunk at a time.

    Every mass has a white force, and the top one also a gust with its corner at 0.2 Hz.
    """
    motion, push = chain_matrices(masses)
    sensed = np.linspace(0, masses - 1, sensors).round().astype(int)
    wanted = np.array([0, masses // 2])
    rows = np.concatenate([masses + sensed, wanted])
    outputs = np.vstack([motion[masses + sensed], np.eye(2 * masses)[wanted]]), push[rows]
    system = Recursion(*scipy.signal.cont2discrete((motion, push, *outputs), 1 / RATE)[:4])
    names = [f"a{i + 1}" for i in sensed] + [f"d{i + 1}" for i in wanted]
    rng, pole = np.random.default_rng(0), np.exp(-2 * np.pi * 0.2 / RATE)
    state, gust_state, noise = np.zeros(2 * masses), np.zeros(1), None
    with netCDF4.Dataset(folder / "record.nc", "w") as file:
        file.createDimension("time", samples)
        variables = [file.createVariable(name, "f8", "time") for name in ("time", *names)]
        variables[0].units = "s"
        for span in spans(samples):
            forces = rng.standard_normal((span.stop - span.start, masses))
            gust, gust_state = scipy.signal.lfilter(
                [0.2], [1, -pole], rng.standard_normal(len(forces)), zi=gust_state
            )
            forces[:, -1] += gust
            values, state = system(forces, state)
            noise = 0.05 * values[:, :sensors].std(0) if noise is None else noise
            values[:, :sensors] += noise * rng.standard_normal((len(values), sensors))
            time = np.arange(span.start, span.stop) / RATE
            for variable, column in zip(variables, (time, *values.T), strict=True):
                variable[span] = column
    model = {"kind": "chain", "masses": [0.05] * masses, "stiffnesses": [100, 200] * (masses // 2)}
    table = {
        "model": model | {"damping": {"modal": 0.02}, "hold": "zero-order"},
        "records": {"files": ["record.nc"]},
        "sensors": {x: {"at": x[1:], "quantity": "acceleration"} for x in names[:sensors]},
        "virtual": {x: {"at": x[1:], "quantity": "displacement"} for x in names[sensors:]},
    }
    (folder / "project.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return folder
