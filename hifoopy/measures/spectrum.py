"""The spectral abscissa and radius, with the eigenvalues that nearly set them."""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy._compile import compiled
from hifoopy.measures.checked.rounded import Rounded
from hifoopy.measures.checked.stability import checked_stability
from hifoopy.measures.checked.stability import eigenvalues as eigenvalues
from hifoopy.measures.hessenberg import (
    factor,
    generic_entry,
    reduce_system,
    solve,
    solve_transposed,
    write_gradient,
)
from hifoopy.measures.pieces import Pieces, infinite

_MOST_PIECES = 12


def spectral_pieces(A: Array, left: Array, right: Array, discrete: bool, most: int = _MOST_PIECES) -> Pieces:
    """The largest real parts (moduli if `discrete`) of the eigenvalues of `A`; a conjugate pair counts once."""
    if not len(A):
        return Pieces(np.array([0.0 if discrete else -np.inf]), infinite(left, right).gradients)
    values, gradients = outer_eigenvalues(*reduce_system(A, len(A), left, right), discrete, most)
    return Pieces(values, gradients) if len(values) else infinite(left, right)


def spectral_value(A: Array, discrete: bool) -> float:
    """The spectral abscissa (radius if `discrete`) alone; inf if it cannot be computed."""
    return stability(A, discrete)[0]


def is_stable(A: Array, discrete: bool) -> bool:
    """Whether every eigenvalue is stable by more than rounding could move it."""
    return stability(A, discrete)[1]


def stability(A: Array, discrete: bool) -> tuple[float, bool]:
    """`spectral_value` and `is_stable` at once."""
    return checked_stability(Rounded(A), discrete)[:2]


@compiled
def outer_eigenvalues(
    H: Array, ins: Array, outs: Array, poles: Array, discrete: bool, most: int
) -> tuple[Array, Array]:
    """Values and gradients of up to `most` eigenvalues of a reduced matrix, by inverse iteration."""
    n = len(H)
    heights, count, size = np.empty(n), 0, 1e-100
    for i in range(n):
        heights[i] = -math.inf
        if poles[1, i] >= 0:
            heights[i], count = math.hypot(poles[0, i], poles[1, i]) if discrete else poles[0, i], count + 1
        for j in range(n):
            size = max(size, abs(H[i, j]))
    count = min(count, most)
    values, gradients = np.empty(count), np.empty((count, len(ins), len(outs)))
    lu = np.empty((n + 2, n), np.complex128)
    x, y = np.empty(outs.shape[1], np.complex128), np.empty(ins.shape[1], np.complex128)
    for i in range(n, len(x)):
        x[i] = 0.0
    for i in range(n, len(y)):
        y[i] = 0.0
    for piece in range(count):
        top = 0
        for i in range(n):
            if heights[i] > heights[top]:
                top = i
        values[piece], heights[top] = heights[top], -math.inf
        pole = complex(poles[0, top], poles[1, top])
        factor(H, pole, 1e-16 * size, lu)
        for i in range(n):
            x[i] = y[i] = size * generic_entry(i)
        solve(lu, x)
        solve_transposed(lu, y)
        overlap, length = 0j, 0.0
        for i in range(n):
            overlap += y[i] * x[i]
            length += x[i].real * x[i].real + x[i].imag * x[i].imag + y[i].real * y[i].real + y[i].imag * y[i].imag
        if not length < 1e300:
            # A long Jordan chain overflowed. There is no gradient here, so any finite one will do.
            for i in range(n):
                x[i] = y[i] = 0.0
            overlap, length = 1 + 0j, 1.0
        modulus = max(math.hypot(overlap.real, overlap.imag), 1e-30 * length)
        weight = complex(overlap.real / modulus / modulus, -overlap.imag / modulus / modulus)
        if discrete and values[piece] > 0:
            weight *= complex(pole.real / values[piece], -pole.imag / values[piece])
        write_gradient(ins, y, outs, x, weight, gradients[piece])
    return values, gradients
