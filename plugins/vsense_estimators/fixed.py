"""The user's own covariances, with nothing identified."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from vsense.estimators import (
    Component,
    Covariances,
    Estimator,
    InputError,
    Options,
    Problem,
    Sources,
    hookimpl,
)

Entry = float | list[float] | list[list[float]]

# A matrix that was typed in has been rounded, so its correlations may be this far from valid.
_ROUNDING = 1e-6


class FixedOptions(Options):
    Q: Entry | None = Field(
        None,
        description="Covariance of the noise on the model's states, in SI: a number (times the "
        "identity), a list (the diagonal) or a matrix. The identity by default.",
    )
    R: Entry = Field(
        1.0,
        description="Covariance of the noise on the sensors, in SI, written like Q. Beside "
        "`forces` it is the sensors' own noise, without what they feel of the forces.",
    )
    S: Entry | None = Field(
        None,
        description="Covariance between the two noises, a row for each state and a column for "
        "each sensor. Zero by default.",
    )
    forces: float | list[float] | None = Field(
        None,
        description="In place of Q and S: the variance, in SI, of white unmeasured forces; one "
        "number for all or one for each.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.forces is not None and (self.Q is not None or self.S is not None):
            raise ValueError("`forces` sets Q and S, so give either `forces` or Q and S")
        return self


def identify(problem: Problem, options: FixedOptions) -> Covariances | Sources:
    """The given covariances, taken from SI and the user's states to the problem's scaling."""
    scales, (r, n) = problem.scales, problem.system.C.shape
    R = _covariance("R", options.R, r, "sensor")
    scaled_R = R / np.outer(scales.sensors, scales.sensors)
    if options.forces is not None:
        return _from_forces(problem, options.forces, scaled_R)
    Q = _covariance("Q", 1.0 if options.Q is None else options.Q, n, "state")
    S = _matrix(
        "S",
        0.0 if options.S is None else options.S,
        (n, r),
        "a row for each state and a column for each sensor",
    )
    joint = _semidefinite(np.block([[Q, S], [S.T, R]]), "S is too large: [[Q, S], [S', R]]")
    to_scaled = np.zeros_like(joint)
    to_scaled[:n, :n], to_scaled[n:, n:] = np.linalg.inv(scales.states), np.diag(1 / scales.sensors)
    joint = to_scaled @ joint @ to_scaled.T
    return Covariances(joint[:n, :n], joint[n:, n:], joint[:n, n:], true_error=True)


def _from_forces(problem: Problem, given: float | list[float], R: NDArray) -> Covariances | Sources:
    count = len(problem.forces)
    if isinstance(given, list) and len(given) != count:
        labels = ", ".join(problem.forces[:12]) + ", ..." * (count > 12)
        raise _fault(
            f"forces has {len(given)} variances, but there are {count} unmeasured forces "
            f"({labels}). Give one number, or one for each"
        )
    variances = np.asarray(given) / problem.scales.forces**2
    if (variances < 0).any():
        raise _fault("forces has a negative variance")
    if np.array_equal(R, np.diag(np.diag(R))):
        return Sources((Component(variances, np.diag(R)),))
    G, H = problem.G * np.sqrt(variances), problem.H * np.sqrt(variances)
    return Covariances(G @ G.T, H @ H.T + R, G @ H.T, true_error=True)


def _covariance(name: str, entry: Entry, size: int, item: str) -> NDArray:
    matrix = _matrix(name, entry, (size, size), f"a row and a column for each {item}")
    return _semidefinite(matrix, name)


def _matrix(name: str, entry: Entry, shape: tuple[int, int], layout: str) -> NDArray:
    need = f"It needs {shape[0]} by {shape[1]}, {layout}"
    try:
        given = np.array(entry, float)
    except ValueError:
        raise _fault(f"{name} has rows of different lengths. {need}") from None
    if given.shape == shape:
        return given
    if given.ndim == 0 and not given:
        return np.zeros(shape)
    if given.ndim == 2:
        raise _fault(f"{name} is {given.shape[0]} by {given.shape[1]}. {need}")
    if shape[0] != shape[1]:
        raise _fault(f"{name} is not square, so it has no diagonal and must be a matrix. {need}")
    if given.shape not in ((), shape[:1]):
        raise _fault(f"{name} has {len(given)} values on its diagonal. {need}")
    return given * np.eye(shape[0])


def _semidefinite(matrix: NDArray, name: str) -> NDArray:
    """The matrix without its rounding faults, if it is a covariance."""
    if (np.diag(matrix) < 0).any():
        row = np.argmin(np.diag(matrix)) + 1
        raise _fault(f"{name} is not a covariance, as its variance in row {row} is negative")
    sizes = np.sqrt(np.diag(matrix))
    both = np.outer(sizes, sizes)
    if (np.abs(matrix - matrix.T) > _ROUNDING * both).any():
        raise _fault(f"{name} is not a covariance, as it is not symmetric")
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.where(both > 0, both, 1.0))
    if values[0] < -_ROUNDING * values[-1] or matrix[both == 0].any():
        raise _fault(f"{name} is not a covariance, as it is not positive semidefinite")
    negative = vectors * np.minimum(values, 0) @ vectors.T
    return (matrix + matrix.T) / 2 - negative * both


def _fault(cause: str) -> InputError:
    return InputError(f"the estimator 'fixed': {cause}.")


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "fixed",
        "Your own Q, R and S, or your own force variances; Q = R = I by default",
        identify,
        FixedOptions,
        fits_band=True,
    )
