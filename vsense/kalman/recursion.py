"""Linear recursions run as a few matrix products."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array, spans

# Samples in one pass, few enough that its arrays stay in the processor's cache.
_PASS_VALUES = 1 << 18


def flushed(matrix: Array) -> Array:
    """The matrix without entries near underflow, on which products are many times slower."""
    return np.where(np.abs(matrix) < 1e-140, 0.0, matrix)


def powers(H: Array, F: Array, count: int) -> Array:
    """H F^j for j below `count`, shape (count, rows of H, n)."""
    table = H[None]
    while len(table) < count:
        later = (table.reshape(-1, len(F)) @ F).reshape(table.shape)
        table, F = np.concatenate([table, flushed(later)]), flushed(F @ F)
    return table[:count]


@dataclass(frozen=True, eq=False)
class Block:
    """b steps as one: outputs = observe x + through v, and x(b) = advance x + gather v.

    v and the outputs are the b samples laid end to end.
    """

    advance: Array
    gather: Array
    observe: Array
    through: Array


def lift(F: Array, G: Array, H: Array, K: Array, length: int) -> Block:
    """`length` steps of x(k+1) = F x + G v with the output H x + K v."""
    observe = powers(H, F, length)
    impulse = np.concatenate([K[None], observe[:-1] @ G, np.zeros_like(K)[None]])
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    through = impulse[np.where(lags < 0, -1, lags)].transpose(0, 2, 1, 3)
    return Block(
        flushed(np.linalg.matrix_power(F, length)),
        powers(G.T, F.T, length)[::-1].reshape(-1, len(F)).T,
        observe.reshape(-1, len(F)),
        through.reshape(length * len(H), length * G.shape[1]),
    )


class Recursion:
    """x(k+1) = F x + G v with the output H x + K v, for long v.

    A block of samples is one matrix product. The blocks' first states are a shorter recursion,
    which is halved again and again, so that no Python loop runs over the samples.
    """

    def __init__(self, F: Array, G: Array, H: Array, K: Array) -> None:
        self._matrices = (F, G, H, K)
        n, (outputs, inputs) = len(F), K.shape
        # The work for a sample is b inputs outputs + 2 n² / b, and small products run slowly.
        best = np.sqrt(2 * (n * n + 300) / max(inputs * outputs, 1))
        self._length = int(np.clip(2 ** np.round(np.log2(best)), 2, 32))
        self._blocks: dict[int, Block] = {}
        self._squares = [self._block(self._length).advance.T.copy()]
        self._pass = self._length * max(
            _PASS_VALUES // (self._length * (inputs + outputs) + n), 256
        )

    def __call__(self, v: Array, state: Array) -> tuple[Array, Array]:
        """The outputs, (N, rows of H), and the state after the last sample."""
        outputs = np.empty((len(v), len(self._matrices[2])))
        whole = len(v) - len(v) % self._length
        for rows in spans(whole, self._pass):
            state = self._run(v[rows], state, outputs[rows], self._length)
        if whole < len(v):
            state = self._run(v[whole:], state, outputs[whole:], len(v) - whole)
        return outputs, state

    def _block(self, length: int) -> Block:
        if length not in self._blocks:
            self._blocks[length] = lift(*self._matrices, length)
        return self._blocks[length]

    def _run(self, v: Array, state: Array, outputs: Array, length: int) -> Array:
        block, count = self._block(length), len(v) // length
        # A product with a strided array would not go to BLAS.
        stacked = np.ascontiguousarray(v).reshape(count, length * v.shape[1])
        forcing = stacked @ block.gather.T
        firsts = np.empty_like(forcing)
        self._scan(forcing, state, firsts, 0)
        flat = outputs.reshape(count, length * outputs.shape[1])
        np.matmul(firsts, block.observe.T, out=flat)
        flat += stacked @ block.through.T
        return block.advance @ firsts[-1] + forcing[-1]

    def _scan(self, forcing: Array, state: Array, states: Array, level: int) -> None:
        """Fill `states` with x(i), where x(i+1) = x(i) F' + forcing(i) and F spans 2^level blocks."""
        if len(self._squares) == level:
            self._squares.append(flushed(self._squares[-1] @ self._squares[-1]))
        step, pairs = self._squares[level], len(forcing) // 2
        if len(forcing) <= 8:
            states[0] = state
            for i in range(1, len(forcing)):
                states[i] = states[i - 1] @ step + forcing[i - 1]
            return
        paired = forcing[::2] @ step
        paired[:pairs] += forcing[1::2]
        self._scan(paired, state, states[::2], level + 1)
        np.add(states[: 2 * pairs : 2] @ step, forcing[: 2 * pairs : 2], out=states[1::2])
