"""σ(z), the least singular value of zI − A, and its derivatives by z, at a cost of n² for each z.

With R = (zI − A)⁻¹, Lanczos steps on RᴴR find unit vectors with R u = v/σ. The solves are with the balanced Hessenberg
form, so σ keeps its digits even where it is far below the rounding error in the largest entry of A.
"""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy._compile import in_place, inner
from hifoopy.measures.hessenberg import factor, generic_entry, solve, solve_transposed
from hifoopy.measures.lapack import VECTORS, dstev

# H, the maps into and out of its coordinates, the factors, the rows (see below), the tridiagonal, its eigenvectors
Workspace = tuple[Array, Array, ComplexArray, ComplexArray, Array, Array]

U, V, _FIRST, _SECOND, _INNER, _BASIS = range(6)  # rows: the singular vectors, scratch, and the Lanczos basis
_MOST_STEPS = 30  # more are needed only where many singular values agree, and then any of them will do
_FRESH = 0.03  # share of a generic vector in each start: the last u alone would hide a value that has overtaken it


@inner
def workspace(H: Array, ins: Array, outs: Array) -> Workspace:
    """Room for the resolvent of a matrix that `reduce_system` has reduced with identities on both sides."""
    n = len(H)
    steps = min(n, _MOST_STEPS)
    maps, rows = np.empty((4, n, n)), np.empty((_BASIS + steps + 1, n), np.complex128)
    for i in range(n):
        rows[U, i] = 0.0
        for j in range(n):
            maps[0, i, j] = maps[3, j, i] = ins[i, j]
            maps[2, i, j] = maps[1, j, i] = outs[i, j]
    return H, maps, np.empty((n + 2, n), np.complex128), rows, np.empty((6, steps)), np.empty((steps, steps))


@in_place
def expand(space: Workspace, z: complex, outwards: complex, tol: float) -> tuple[float, complex, complex, float]:
    """σ; the derivatives of log σ at z + (h + it) outwards; and its singular vectors, left in the rows U and V.

    To second order, log σ changes by Re(first δ + ½ second δ²) with δ = h + it, which is exact where σ lies far below
    the next singular value. The last number estimates what the others take from the second derivative by t.
    """
    rows = space[3]
    factor(space[0], z, 1e-150, space[2])
    _lanczos(space, tol)
    u, v, a, b = rows[U], rows[V], rows[_FIRST], rows[_SECOND]
    square = _apply(space, u, v, 1.0)
    gain = math.sqrt(square)
    _mix(v, 1 / gain + 0j, u, 0j)
    # The slope rests on entries of u that may be far below the rounding errors of the Lanczos steps.
    _mix(u, 1 / math.sqrt(_apply(space, v, u, -1.0)) + 0j, v, 0j)
    spill = _apply(space, v, a, 1.0)
    first = gain * _dot(u, v) * outwards
    second = first * first - 2 * gain * _dot(u, a) * outwards * outwards
    # How u turns as z moves sideways, from one step of conjugate gradients on the complement of u.
    _mix(a, 1j * outwards / gain, u, (1j * outwards).conjugate())
    _apply(space, a, b, -1.0)
    _mix(b, 1 + 0j, u, -_dot(u, b))
    turn = _dot(b, b).real
    gap = max(1 - _apply(space, b, a, 1.0) / square / (turn + 1e-300), 1e-6)
    return 1 / gain, first, second, spill - (first * first.conjugate()).real + turn / gap


@in_place
def _lanczos(space: Workspace, tol: float) -> None:
    """Overwrite the row U with the leading eigenvector of RᴴR."""
    rows, band, vectors = space[3], space[4], space[5]
    u, new = rows[U], rows[_BASIS]
    for i in range(len(u)):
        new[i] = _FRESH / len(u) * generic_entry(i) + (u[i] if abs(u[i].real) + abs(u[i].imag) < 2 else 0j)
    norm, steps = math.sqrt(_dot(new, new).real), 0
    while steps < len(vectors):
        old, new = new, rows[_BASIS + steps + 1]
        _mix(old, 1 / norm + 0j, old, 0j)
        band[0, steps] = _apply(space, old, rows[V], 1.0)
        _apply(space, rows[V], new, -1.0)
        for turn in range(steps + 2):  # the latest vector twice, since most of `new` lies along it
            earlier = rows[_BASIS + min(steps + 1 - turn, steps)]
            _mix(new, 1 + 0j, earlier, -_dot(earlier, new))
        norm = band[1, steps] = math.sqrt(_dot(new, new).real)
        steps += 1
        if not norm < math.inf:
            u[0] = math.nan
            return
        for k in range(steps):
            band[2, k], band[3, k] = band[0, k], band[1, k]
        dstev((VECTORS, steps, band[2], band[3], vectors, len(vectors), band[4]))
        if not norm * abs(vectors[steps - 1, steps - 1]) > tol * band[2, steps - 1]:
            break
    for i in range(len(u)):
        u[i] = 0.0
    for k in range(steps):
        _mix(u, 1 + 0j, rows[_BASIS + k], vectors[steps - 1, k] + 0j)


@in_place
def _apply(space: Workspace, x: ComplexArray, out: ComplexArray, sign: float) -> float:
    """Write R x to `out`, or Rᴴ x if `sign` is −1, and return its squared length."""
    maps, lu, middle = space[1], space[2], space[3][_INNER]
    _combine(maps[0 if sign > 0 else 2], x, sign, middle)
    if sign > 0:
        solve(lu, middle)
    else:
        solve_transposed(lu, middle)
    _combine(maps[1 if sign > 0 else 3], middle, sign, out)
    return _dot(out, out).real


@in_place
def _combine(matrix: Array, weights: ComplexArray, sign: float, out: ComplexArray) -> None:
    """A combination of the rows of `matrix`, with the weights conjugated if `sign` is −1."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(out)):
        real, imag, row = weights[i].real, sign * weights[i].imag, matrix[i]
        for j in range(len(row)):
            out[j] += complex(real * row[j], imag * row[j])


@in_place
def _mix(x: ComplexArray, own: complex, y: ComplexArray, other: complex) -> None:
    for i in range(len(x)):
        x[i] = own * x[i] + other * y[i]


@in_place
def _dot(x: ComplexArray, y: ComplexArray) -> complex:
    total = 0j
    for i in range(len(x)):
        total += x[i].conjugate() * y[i]
    return total
