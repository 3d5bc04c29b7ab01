"""The largest singular values of a frequency response, by Lanczos steps on the Hessenberg form.

Step k keeps one row, [r, v, l, z*]: the input v, the state r = (sI − H)⁻¹ B v, the conjugate z* of the output,
and the costate l = (sI − H)⁻ᵀ Cᵀ z*. One combination of the rows then gives singular vectors, slope and gradient.
"""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy._compile import in_place, inner
from hifoopy.measures.hessenberg import factor, generic_entry, mixed_dot, solve, solve_transposed

# H, ins, outs, the factors, the rows (Lanczos steps, a generic input, a combination), the tridiagonal, its eigenvectors
Workspace = tuple[Array, Array, Array, ComplexArray, ComplexArray, Array, Array]

_MOST_STEPS = 60
_WARMTH = 30.0


@inner
def workspace(H: Array, ins: Array, outs: Array) -> Workspace:
    """Room for evaluating the response of a reduced system."""
    n = len(H)
    inputs = outs.shape[1] - n
    steps = min(inputs, _MOST_STEPS)
    rows = np.empty((steps + 3, outs.shape[1] + ins.shape[1]), np.complex128)
    for i in range(inputs):
        rows[steps + 1, n + i], rows[steps + 2, n + i] = generic_entry(i), 0.0
    return H, ins, outs, np.empty((n + 2, n), np.complex128), rows, np.empty((4, steps)), np.empty((steps, steps))


@in_place
def respond(space: Workspace, omega: float, discrete: bool, tol: float, top: float) -> tuple[float, float, int]:
    """The gain at `omega`, its slope, and the steps taken. A gain well below `top` is found only roughly."""
    H, ins, outs, lu, rows, band, vectors = space
    n, split = len(H), outs.shape[1]
    inputs, outputs = split - n, ins.shape[1] - n
    s = complex(math.cos(omega), math.sin(omega)) if discrete else complex(0.0, omega)
    dynamic = n > 0 and omega < math.inf
    if dynamic:
        factor(H, s, 1e-150, lu)
    # A rough search begins near the last singular vector. A fine one begins afresh, so as to find the others too.
    steps, warmth = n - n, _WARMTH if tol > 1e-4 else 0.0
    for i in range(n, split):
        rows[0, i] = rows[len(rows) - 2, i] + warmth * rows[len(rows) - 1, i]
    _orthonormalise(rows[0, n:split], rows, steps, n)
    while True:
        ahead, back, new = rows[steps, :split], rows[steps, split:], rows[steps + 1, n:split]
        _excite(ins, ahead, n, dynamic)
        if dynamic:
            solve(lu, ahead)
        energy = 0.0
        for i in range(outputs):
            z = mixed_dot(outs[i], ahead)
            back[n + i] = z.conjugate()
            energy += z.real * z.real + z.imag * z.imag
        _excite(outs, back, n, dynamic)
        if dynamic:
            solve_transposed(lu, back)
        band[0, steps] = energy
        steps += 1
        if steps == len(vectors):
            _diagonalise(band, steps, vectors)
            break
        for i in range(inputs):
            new[i] = mixed_dot(ins[i], back).conjugate()
        norm = band[1, steps - 1] = _orthonormalise(new, rows, steps, n)
        if steps < 5 or steps % 2 or not norm > 1e-9 * band[0, 0]:
            _diagonalise(band, steps, vectors)
            square, residual = band[2, 0], norm * abs(vectors[0, steps - 1])
            if not residual > tol * square or square + residual < 0.01 * top * top:
                break
            if steps > 1 and residual < 0.03 * square and square < 0.5 * top * top:
                break
    gain = math.sqrt(band[2, 0])
    if not (dynamic and gain > 0):
        return gain, 0.0, steps
    combined = rows[len(rows) - 1]
    combine(rows, vectors[0], steps)
    overlap = 0j
    for i in range(n):
        overlap += combined[split + i] * combined[i]
    return gain, (overlap * s if discrete else overlap).imag / gain, steps


@in_place
def combine(rows: ComplexArray, weights: Array, steps: int) -> None:
    """Write the combination of the first `steps` rows into the last row."""
    combined = rows[len(rows) - 1]
    for j in range(len(combined)):
        combined[j] = 0.0
    for k in range(steps):
        for j in range(len(combined)):
            combined[j] += complex(weights[k] * rows[k, j].real, weights[k] * rows[k, j].imag)


@in_place
def _excite(ports: Array, vector: ComplexArray, n: int, dynamic: bool) -> None:
    """Fill the first `n` entries of `vector` with the rows of `ports`, weighted by its other entries."""
    for j in range(n):
        vector[j] = 0.0
    count = len(vector) - n if dynamic else 0
    for i in range(0, count, 2):
        first, second = vector[n + i], vector[n + i + 1] if i + 1 < count else 0j
        upper, lower = ports[i], ports[min(i + 1, count - 1)]
        for j in range(n):
            vector[j] += complex(
                first.real * upper[j] + second.real * lower[j], first.imag * upper[j] + second.imag * lower[j]
            )


@in_place
def _orthonormalise(new: ComplexArray, rows: ComplexArray, steps: int, n: int) -> float:
    """Gram-Schmidt against the earlier inputs, with the last two twice; returns the length that was left."""
    for turn in range(steps + min(steps, 2)):
        old, share = rows[steps - 1 - turn % steps, n:], 0j
        for i in range(len(new)):
            share += old[i].conjugate() * new[i]
        for i in range(len(new)):
            new[i] -= share * old[i]
    norm = 0.0
    for i in range(len(new)):
        norm += new[i].real * new[i].real + new[i].imag * new[i].imag
    norm = math.sqrt(norm)
    for i in range(len(new)):
        new[i] = complex(new[i].real / norm, new[i].imag / norm)
    return norm


@in_place
def _diagonalise(band: Array, size: int, vectors: Array) -> None:
    """Eigenvalues of the tridiagonal in rows 0 and 1 of `band`, into row 2, largest first; by shifted QR steps."""
    d, e = band[2], band[3]
    for i in range(size):
        d[i], e[i] = band[0, i], band[1, i]
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    last = size - 1
    for _ in range(30 * size):
        while last > 0 and not abs(e[last - 1]) > 1e-15 * (abs(d[last - 1]) + abs(d[last]) + 1e-3 * band[0, 0]):
            last -= 1
        if last == 0:
            break
        ratio = 0.5 * (d[last - 1] - d[last]) / e[last - 1]
        shift = d[last] - e[last - 1] / (ratio + math.copysign(math.sqrt(ratio * ratio + 1), ratio))
        x, bulge = d[0] - shift, e[0]
        for k in range(last):
            radius = math.sqrt(x * x + bulge * bulge)
            c, s = (x / radius, bulge / radius) if radius > 0 else (1.0, 0.0)
            if k > 0:
                e[k - 1] = radius
            turn = s * (d[k + 1] - d[k]) + 2 * c * e[k]
            d[k], d[k + 1], e[k] = d[k] + s * turn, d[k + 1] - s * turn, c * turn - e[k]
            if k + 1 < last:
                x, bulge, e[k + 1] = e[k], s * e[k + 1], c * e[k + 1]
            for j in range(size):
                upper, lower = vectors[k, j], vectors[k + 1, j]
                vectors[k, j], vectors[k + 1, j] = c * upper + s * lower, c * lower - s * upper
    for i in range(size):
        for k in range(i + 1, size):
            if d[k] > d[i]:
                d[i], d[k] = d[k], d[i]
                for j in range(size):
                    vectors[i, j], vectors[k, j] = vectors[k, j], vectors[i, j]
