"""The upper bound on μ of a matrix M for full complex blocks: the least norm of D M D⁻¹ over block scalings D.

With D = exp(x), the logarithm of any unitarily invariant norm is convex in x. The spectral norm
has kinks, often at the optimum. So Newton's method minimises F = log(Σ λᵖ)/p over the squared
singular values λ instead, for rising p. The result lies above the bound by at most log(size)/2p, and is smooth in M.
"""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy._compile import compiled, in_place

_FIRST_POWER = 16.0  # a neighbour's scalings are near enough for Newton's method at this p
_GROWTH = 16.0  # of p; much more, and the first step after it overshoots far
_LONGEST = 4.0  # a step in x, where F is nearly linear
_FAR = 50.0  # scalings beyond this belong to a matrix with μ = 0, and are no start for its neighbour
_MOST_STEPS = 150
_WEIGHTLESS = 1e-17


@compiled
def scaled_bounds(
    M: ComplexArray, rows: IntArray, columns: IntArray, power: float, scalings: Array
) -> tuple[Array, ComplexArray]:
    """The bound for each of a stack of matrices, and each W such that it changes by Re Σ W ∘ ΔM.

    `rows` and `columns` give the block of each, in rising order. `power` is the last p. Neighbours should be alike.
    The first row of `scalings` is the x to begin from, and each row is overwritten with the best x of its matrix.
    """
    count, r, c = M.shape
    size = rows[r - 1] + 1
    bounds, duals = np.empty(count), np.zeros((count, r, c), np.complex128)
    # Row i holds a right singular vector v after the scaled matrix times v.
    pairs, parts = np.zeros((c, r + c), np.complex128), np.empty((3, size), np.complex128)
    spectrum, vectors, hessian = np.empty((2, c)), np.zeros((5, size)), np.empty((size, size))
    x, trial, gradient, step = vectors[0], vectors[1], vectors[2], vectors[3]
    for k in range(count):
        fresh, warm = k == 0 or not 0 < bounds[k - 1] < math.inf, False
        for b in range(size):
            x[b] = scalings[max(k - 1, 0), b]
            warm = warm or x[b] != 0
        for i in range(c if fresh else 0):
            for j in range(c):
                pairs[i, r + j] = 1.0 if i == j else 0.0
        p, top = _FIRST_POWER if warm else 1.0, _decompose(M[k], rows, columns, x, vectors[4], pairs, spectrum)
        if not 0 < top < math.inf:
            bounds[k] = 0.0 if top == 0 else math.inf
            continue
        for _ in range(_MOST_STEPS):
            height = _soften(top, spectrum, p)
            _differentiate(pairs, spectrum, rows, columns, p, parts, gradient, hessian)
            decrement = _newton(hessian, gradient, step)
            length = 1.0 if p * decrement > (0.3 if p < power else 1e-6) else 0.0
            while length > 1e-6:
                for b in range(size):
                    trial[b] = x[b] + length * step[b]
                top = _decompose(M[k], rows, columns, trial, vectors[4], pairs, spectrum)
                if top > 1e-280 and _soften(top, spectrum, p) < height - 0.01 * length * decrement:
                    break
                length *= 0.3
            if length > 1e-6:
                for b in range(size):
                    x[b] = trial[b]
                continue
            if length > 0:
                top = _decompose(M[k], rows, columns, x, vectors[4], pairs, spectrum)
            # If no other λ counts, a larger p changes nothing.
            if p == power or (power * decrement < 1e-6 and height - math.log(top) < 1e-15):
                break
            p = min(power, _GROWTH * p)
        for b in range(size):
            scalings[k, b] = x[b] if abs(x[b]) < _FAR else 0.0
        bounds[k] = math.exp(0.5 * _soften(top, spectrum, power))
        for i in range(c):
            if spectrum[1, i] > _WEIGHTLESS:
                weight = bounds[k] * spectrum[1, i] / (spectrum[0, i] * math.sqrt(top))
                for a in range(r):
                    for b in range(c):
                        share = weight * vectors[4, rows[a]] / vectors[4, columns[b]]
                        duals[k, a, b] += share * (pairs[i, a].conjugate() * pairs[i, r + b])
    return bounds, duals


@in_place
def _decompose(
    M: ComplexArray, rows: IntArray, columns: IntArray, x: Array, scales: Array, pairs: ComplexArray, spectrum: Array
) -> float:
    """The largest λ at x, by Jacobi rotations of the last `pairs`. Those and `spectrum[0]` are left relative to it."""
    r, c = M.shape
    for b in range(len(x)):
        scales[b] = math.exp(x[b])
    total = 0.0
    for i in range(c):
        spectrum[0, i] = 0.0
        for a in range(r):
            pairs[i, a] = 0.0
        for b in range(c):
            entry = pairs[i, r + b] * (1 / scales[columns[b]])
            for a in range(r):
                pairs[i, a] += M[a, b] * entry
        for a in range(r):
            pairs[i, a] *= scales[rows[a]]
            spectrum[0, i] += _dot(pairs[i, a], pairs[i, a])
        total += spectrum[0, i]
    if not 0 < total < math.inf:
        return total
    for _ in range(30):
        largest = 0.0
        for i in range(c):
            for j in range(i):
                overlap = 0j
                for a in range(r):
                    overlap += pairs[i, a].conjugate() * pairs[j, a]
                overlap *= 1 / total
                size = math.sqrt(_dot(overlap, overlap))
                largest = max(largest, size)
                if size > 1e-16:
                    ratio = 0.5 * (spectrum[0, j] - spectrum[0, i]) / (size * total)
                    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
                    cosine = 1 / math.sqrt(1 + tangent * tangent)
                    sine = overlap * (tangent * cosine / size)
                    for a in range(r + c):
                        one, other = pairs[i, a], pairs[j, a]
                        pairs[i, a], pairs[j, a] = cosine * one - sine.conjugate() * other, sine * one + cosine * other
                    spectrum[0, i] -= tangent * size * total
                    spectrum[0, j] += tangent * size * total
        if largest < 1e-12:
            break
    top = 0.0
    for i in range(c):
        top = max(top, spectrum[0, i])
    for i in range(c):
        spectrum[0, i] = max(spectrum[0, i] / top, 1e-30)
        for a in range(r):
            pairs[i, a] *= 1 / math.sqrt(top)
    return top


@in_place
def _soften(top: float, spectrum: Array, p: float) -> float:
    """F. The share of each λᵖ in the sum goes to `spectrum[1]`."""
    total = 0.0
    for i in range(spectrum.shape[1]):
        spectrum[1, i] = math.exp(p * math.log(spectrum[0, i])) if p * (1 - spectrum[0, i]) < 40 else 0.0
        total += spectrum[1, i]
    for i in range(spectrum.shape[1]):
        spectrum[1, i] /= total
    return math.log(top) + math.log(total) / p


@in_place
def _differentiate(
    pairs: ComplexArray,
    spectrum: Array,
    rows: IntArray,
    columns: IntArray,
    p: float,
    parts: ComplexArray,
    gradient: Array,
    hessian: Array,
) -> None:
    """The gradient of F and the lower triangle of its Hessian, by the perturbation theory of eigenvalues.

    For singular vectors i and j, P and Q hold the overlap within each block on the left and on the right. The entry
    (i, j) of the derivative of the squared matrix is then H = 2 P − (λᵢ + λⱼ) Q.
    """
    r, c, size = len(rows), len(columns), len(gradient)
    P, Q, H = parts[0], parts[1], parts[2]
    for a in range(size):
        gradient[a] = 0.0
        for b in range(size):
            hessian[a, b] = 0.0
    for turn in range(2 * c):  # the Hessian needs the whole gradient, so that comes first
        i, second = turn % c, turn >= c
        own, slope = spectrum[0, i], spectrum[1, i] / spectrum[0, i]
        if spectrum[1, i] <= _WEIGHTLESS:
            continue
        for j in range(0 if second else i, c if second else i + 1):
            other = spectrum[0, j]
            for a in range(size):
                P[a] = Q[a] = 0.0
            for a in range(r):
                P[rows[a]] += pairs[i, a].conjugate() * pairs[j, a]
            for a in range(c):
                Q[columns[a]] += pairs[i, r + a].conjugate() * pairs[j, r + a]
            for a in range(size):
                H[a] = 2.0 * P[a] - (own + other) * Q[a]
                gradient[a] += 0.0 if second else slope * H[a].real
            if not second:
                continue
            if i == j:
                divided = -slope / own
            elif p * abs(own - other) < 1e-4 * own:
                divided = (p - 1) * slope / own
            else:  # a weightless j is passed over as an i, so this term counts for both
                divided = (slope - spectrum[1, j] / other) / (own - other) * (1 + (spectrum[1, j] <= _WEIGHTLESS))
            for a in range(size):
                for b in range(a + 1):
                    bend = 2 * other * _dot(Q[a], Q[b]) - 4 * (_dot(Q[a], P[b]) + _dot(Q[b], P[a]))
                    hessian[a, b] += slope * bend + divided * _dot(H[a], H[b])
                    if i == j:
                        spread = (H[a].real / own - gradient[a]) * (H[b].real / own - gradient[b])
                        hessian[a, b] += p * spectrum[1, i] * spread
                if i == j:
                    hessian[a, a] += slope * (2 * own * Q[a].real + 4 * P[a].real)


@in_place
def _newton(hessian: Array, gradient: Array, step: Array) -> float:
    """Write the step, damped to at most `_LONGEST`, and return the decrease that the gradient predicts for it."""
    size, square, decrement = len(gradient), 0.0, 0.0
    for a in range(size):
        square += gradient[a] * gradient[a]
    damping = math.sqrt(square) / _LONGEST + 1e-13
    for a in range(size):  # Cholesky's factor, and the first solve with it
        least = damping + 1e-14 * abs(hessian[a, a])
        hessian[a, a] += least
        step[a] = -gradient[a]
        for b in range(a + 1):
            for k in range(b):
                hessian[a, b] -= hessian[a, k] * hessian[b, k]
            hessian[a, b] = hessian[a, b] / hessian[b, b] if b < a else math.sqrt(max(hessian[a, a], least))
            step[a] = step[a] - hessian[a, b] * step[b] if b < a else step[a] / hessian[a, a]
        decrement += step[a] * step[a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            step[a] -= hessian[b, a] * step[b]
        step[a] /= hessian[a, a]
    return decrement


@in_place
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag
