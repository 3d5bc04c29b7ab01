"""A closed loop together with what rounding did to it, and products in twice the working precision."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.hessenberg import block_order
from hifoopy.systems.loop import Loop, effective_gain
from hifoopy.systems.realisation import diagonal_balance, generic

ROUNDOFF = 2.0**-53
_JOLT = 8 * ROUNDOFF  # a few roundings' worth, so that the jolt itself is not rounded away
_SPLITTER = 2.0**27 + 1
_MOST_TERMS = 2**17  # summed at once; many more would fall out of the processor's cache


class Rounded:
    """A matrix that stands for the exact `matrix + remainder`.

    Attributes
    ----------
    sizes
        For each entry, the sum of the moduli of its terms. Rounding the data moves it by `ROUNDOFF` times this.
    """

    def __init__(self, matrix: Array, sizes: Array | None = None, remainder: Callable[[], Array] | None = None) -> None:
        self.matrix, self.sizes, self._remainder = matrix, abs(matrix) if sizes is None else sizes, remainder

    @cached_property
    def remainder(self) -> Array:
        """What was rounded away. Only an ill-conditioned loop needs it."""
        return np.zeros_like(self.matrix) if self._remainder is None else self._remainder()

    def corner(self, n: int) -> "Rounded":
        """The first `n` rows and columns."""
        return Rounded(self.matrix[:n, :n], self.sizes[:n, :n], lambda: self.remainder[:n, :n])

    def jolted(self, trial: int) -> Array:
        """The matrix as other roundings might have left it. Trials 0 and 1 are opposite, and so are 2 and 3."""
        pattern = generic(self.matrix.size, trial // 2).reshape(self.matrix.shape)
        return self.matrix + (-1) ** trial * _JOLT * self.sizes * pattern

    def tidied(self, n: int, discrete: bool) -> "Rounded":
        """The same system, with its `n` states in block triangular order and scaled by powers of two."""
        if n < 2:
            return self
        order = block_order(np.ascontiguousarray(self.sizes), n)
        rows, columns = (np.concatenate([order, np.arange(n, size)]) for size in self.matrix.shape)
        scale = diagonal_balance(abs(self.sizes[order][:, order] - discrete * np.eye(n)))

        def changed(matrix: Array) -> Array:
            matrix = matrix[rows][:, columns]
            matrix[:n] /= scale[:, None]
            matrix[:, :n] *= scale
            return matrix

        return Rounded(changed(self.matrix), changed(self.sizes), lambda: changed(self.remainder))


def rounded_loop(loop: Loop, K: Array) -> Rounded:
    """`loop` closed by `K`. What a subclass of `Loop` adds to the plain loop is taken to be exact."""
    matrix = loop.close(K)[0]
    gain = K if loop.D22 is None else effective_gain(K, loop.D22)
    sizes = abs(gain)
    if loop.D22 is not None:
        sizes = sizes + sizes @ abs(loop.D22) @ sizes

    def remainder() -> Array:
        seen, rest = exact_product(gain, loop.right)
        if loop.D22 is not None:
            # One Newton step on  gain = K + K D22 gain.
            fed, fed_rest = exact_product(loop.D22, gain)
            residual = exact_sum(np.array([K, -gain, *exact_product(K, fed), K @ fed_rest]))[0]
            rest = rest + (residual + gain @ loop.D22 @ residual) @ loop.right
        plain = Loop.close(loop, K)[0]
        return exact_sum(np.array([loop.base, -plain, *exact_product(loop.left, seen), loop.left @ rest]))[0]

    return Rounded(
        matrix, np.maximum(abs(loop.base) + abs(loop.left) @ sizes @ abs(loop.right), abs(matrix)), remainder
    )


def exact_product(left: Array, right: Array) -> tuple[Array, Array]:
    """`left @ right` as a leading part and a rest, whose sum is right to about 30 digits of the largest term."""
    leading, rest = np.zeros((2, len(left), right.shape[1]))
    step = max(_MOST_TERMS // max(left.size, 1), 1)
    for start in range(0, right.shape[1] if left.size else 0, step):
        part = slice(start, start + step)
        products, errors = exact_multiple(left.T[:, :, None], right[:, None, part])
        leading[:, part], rest[:, part] = exact_sum(products)
        rest[:, part] += errors.sum(axis=0)
    return leading, rest


def exact_multiple(a: Array, b: Array) -> tuple[Array, Array]:
    """`a * b` and its rounding error (Dekker, 1971)."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low)


def exact_sum(terms: Array) -> tuple[Array, Array]:
    """The sum along the first axis, and its rounding error. The terms' leading bits add up without any."""
    pivot = np.ldexp(1.0, np.frexp(abs(terms).max(axis=0))[1] + (len(terms) + 1).bit_length())
    leading = (pivot + terms) - pivot
    high, low = leading.sum(axis=0), (terms - leading).sum(axis=0)
    total = high + low
    return total, (high - total) + low


def _halves(a: Array) -> tuple[Array, Array]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high
