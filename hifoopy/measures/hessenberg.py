"""A system in Hessenberg form, where each solve with sI − A costs n² rather than n³."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy._compile import compiled, in_place, inner
from hifoopy.measures.lapack import EIGENVALUES, LEFT, NONE, SCALE, TRANSPOSE, dgebal, dgehrd, dhseqr, dormhr


@compiled
def block_order(system: Array, n: int) -> IntArray:
    """An order of the `n` states in which A is block upper triangular, with blocks as small as they can be."""
    reads, keys, order = np.empty((n, n), np.uint8), np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        for j in range(n):
            reads[i, j] = i == j or system[i, j] != 0
    for k in range(n):
        for i in range(n):
            if reads[i, k] and i != k:
                for j in range(n):
                    reads[i, j] |= reads[k, j]
    # A state comes before those that it depends on, since it depends on more. A block goes by its first state.
    for i in range(n):
        count, first = 0, i
        for j in range(n):
            count += reads[i, j] != 0
            if j < first and reads[i, j] and reads[j, i]:
                first = j
        keys[i] = ((n - count) * n + first) * n + i
    for i in range(n):
        place = 0
        for j in range(n):
            place += keys[j] < keys[i]
        order[place] = i
    return order


@compiled
def reduce_system(system: Array, n: int, left: Array, right: Array) -> tuple[Array, Array, Array, Array]:
    """Balance and reduce `system` = [[A, B], [C, D]], with `n` states, and find its poles.

    Returns H; the columns of [B; D] and of `left`, as rows; the rows of [C, D] and of `right`; and the real and
    imaginary parts of the poles. These are NaN if the system is not finite or LAPACK fails.

    The states are first put in block triangular order, which the reduction keeps. Otherwise it would mix a slow
    weight into the loop, and the gain at low frequencies could lose every digit.
    """
    rows, columns = system.shape
    ins, outs = np.empty((columns - n + left.shape[1], rows)), np.empty((rows - n + len(right), columns))
    H, fortran, poles = np.empty((n, n)), np.empty((n, n)), np.empty((2, n))
    size, order = 0.0, block_order(system, n)
    for i in range(rows):
        row = order[i] if i < n else i
        for j in range(columns):
            entry = system[row, order[j] if j < n else j]
            size += abs(entry)
            if i < n and j < n:
                fortran[j, i] = entry
            if j >= n:
                ins[j - n, i] = entry
            if i >= n:
                outs[i - n, j] = entry
        for j in range(left.shape[1]):
            ins[columns - n + j, i] = left[row, j]
    for i in range(len(right)):
        for j in range(columns):
            outs[rows - n + i, j] = right[i, order[j] if j < n else j]

    failed = not size < 1e150
    if n > 0 and not failed:
        room = 64 * max(n, len(ins), len(outs)) + 4160 if n > 32 else 11 * n + len(ins) + len(outs)
        scale, tau, work = np.empty(n), np.empty(n), np.empty(room)
        dgebal((SCALE, n, fortran, n, 1, n, scale))
        for j in range(n):
            for i in range(len(ins)):
                ins[i, j] /= scale[j]
            for i in range(len(outs)):
                outs[i, j] *= scale[j]
        dgehrd((n, 1, n, fortran, n, tau, work, room))
        dormhr((LEFT, TRANSPOSE, n, len(ins), 1, n, fortran, n, tau, ins, rows, work, room))
        dormhr((LEFT, TRANSPOSE, n, len(outs), 1, n, fortran, n, tau, outs, columns, work, room))
        for i in range(n):
            for j in range(n):
                H[i, j] = fortran[j, i] = fortran[j, i] if i <= j + 1 else 0.0
        failed = dhseqr((EIGENVALUES, NONE, n, 1, n, fortran, n, poles[0], poles[1], tau, 1, work, room)) != 0
    if failed:
        for i in range(n):
            poles[0, i] = poles[1, i] = math.nan
    return H, ins, outs, poles


@in_place
def factor(H: Array, s: complex, tiny: float, lu: ComplexArray) -> None:
    """Factor sI − H with partial pivoting, replacing a pivot smaller than `tiny`.

    `lu` has n + 2 rows: U with its diagonal inverted, then the multipliers, then the flags of swapped rows.
    """
    n = len(H)
    for j in range(n):
        lu[0, j] = -H[0, j]
    lu[0, 0] += s
    for k in range(n):
        pivot = lu[k, k]
        below = -H[k + 1, k] if k + 1 < n else 0.0
        size = abs(pivot.real) + abs(pivot.imag)
        swap = abs(below) > size
        if max(size, abs(below)) < tiny:
            pivot, swap = complex(tiny, 0.0), False
        if swap:
            inverse = complex(1 / below, 0.0)
            multiplier = pivot * inverse
        else:
            square = 1 / (pivot.real * pivot.real + pivot.imag * pivot.imag)
            inverse = complex(pivot.real * square, -pivot.imag * square)
            multiplier = below * inverse
        lu[k, k], lu[n, k], lu[n + 1, k] = inverse, multiplier, 1.0 if swap else 0.0
        if k + 1 < n:
            upper, lower, row = lu[k, k + 1 :], lu[k + 1, k + 1 :], H[k + 1, k + 1 :]
            if swap:
                for j in range(len(row)):
                    lower[j] = upper[j] + complex(multiplier.real * row[j], multiplier.imag * row[j])
                    upper[j] = -row[j]
                upper[0] += s
                lower[0] -= multiplier * s
            else:
                for j in range(len(row)):
                    lower[j] = -row[j] - multiplier * upper[j]
                lower[0] += s


@in_place
def solve(lu: ComplexArray, x: ComplexArray) -> None:
    """Overwrite the first n entries of `x` with (sI − H)⁻¹ times them."""
    n = lu.shape[1]
    for k in range(n - 1):
        if lu[n + 1, k].real:
            x[k], x[k + 1] = x[k + 1], x[k]
        x[k + 1] -= lu[n, k] * x[k]
    # Two rows at a time keep the processor busy, where one sum would wait for each of its additions.
    for k in range(n - 1, 0, -2):
        upper, lower, known = lu[k - 1, k + 1 :], lu[k, k + 1 :], x[k + 1 :]
        first, second = x[k - 1], x[k]
        for j in range(len(upper)):
            first -= upper[j] * known[j]
            second -= lower[j] * known[j]
        x[k] = second * lu[k, k]
        x[k - 1] = (first - lu[k - 1, k] * x[k]) * lu[k - 1, k - 1]
    if n % 2:
        first = x[0]
        for j in range(1, n):
            first -= lu[0, j] * x[j]
        x[0] = first * lu[0, 0]


@in_place
def solve_transposed(lu: ComplexArray, x: ComplexArray) -> None:
    """Overwrite the first n entries of `x` with (sI − H)⁻ᵀ times them, without conjugating."""
    n = lu.shape[1]
    for k in range(0, n - 1, 2):
        first = x[k] = x[k] * lu[k, k]
        second = x[k + 1] = (x[k + 1] - first * lu[k, k + 1]) * lu[k + 1, k + 1]
        upper, lower, rest = lu[k, k + 2 :], lu[k + 1, k + 2 :], x[k + 2 :]
        for j in range(len(upper)):
            rest[j] -= first * upper[j] + second * lower[j]
    if n % 2:
        x[n - 1] *= lu[n - 1, n - 1]
    for k in range(n - 2, -1, -1):
        x[k] -= lu[n, k] * x[k + 1]
        if lu[n + 1, k].real:
            x[k], x[k + 1] = x[k + 1], x[k]


@in_place
def mixed_dot(row: Array, x: ComplexArray) -> complex:
    """A real row times a complex vector."""
    real = imag = odd_real = odd_imag = 0.0  # two sums of each, which need not wait for one another
    for k in range(len(row) // 2):
        real += row[2 * k] * x[2 * k].real
        imag += row[2 * k] * x[2 * k].imag
        odd_real += row[2 * k + 1] * x[2 * k + 1].real
        odd_imag += row[2 * k + 1] * x[2 * k + 1].imag
    for j in range(len(row) - len(row) % 2, len(row)):
        real += row[j] * x[j].real
        imag += row[j] * x[j].imag
    return complex(real + odd_real, imag + odd_imag)


@inner
def write_gradient(ins: Array, y: ComplexArray, outs: Array, x: ComplexArray, weight: complex, out: Array) -> None:
    """The gradient of Re(weight · yᵀ left Δ right x), where `ins` and `outs` end with leftᵀ and right."""
    p, q = out.shape
    seen = np.empty(q, np.complex128)
    for j in range(q):
        seen[j] = mixed_dot(outs[len(outs) - q + j], x)
    for i in range(p):
        moved = weight * mixed_dot(ins[len(ins) - p + i], y)
        for j in range(q):
            out[i, j] = moved.real * seen[j].real - moved.imag * seen[j].imag


@in_place
def generic_entry(index: int) -> complex:
    """Entry `index` of a fixed vector that is unlikely to be orthogonal to anything that matters."""
    return complex((0.7548776662 * (index + 1)) % 1.0 + 0.25, 2 * ((0.5698402910 * (index + 1)) % 1.0) - 1)
