"""The level-set test: where does a frequency response cross a given gain? (Boyd and Balakrishnan, 1990)"""

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.systems.realisation import to_continuous


def frequencies_above(system: Array, n: int, discrete: bool, level: float, mirrored: bool = False) -> Array:
    """Frequencies that include one inside every band where the gain exceeds `level`.

    The bands end at imaginary eigenvalues of a Hamiltonian matrix. Rounding moves those off the axis, so the test
    is lenient: a frequency too many costs only one evaluation. It resolves high frequencies best; if `mirrored`, it
    works in 1/s and so resolves the low ones.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the eigenvalues could not be computed.
    """
    if discrete:
        system = to_continuous(system, n, -1.0 if mirrored else 1.0)
    A, B, C, D = system[:n, :n], system[:n, n:], system[n:, :n] / level, system[n:, n:] / level
    if mirrored and not discrete:
        A = np.asarray(np.linalg.inv(A), float)
        B, C, D = A @ B, -C @ A, D - C @ A @ B
    DC = D.T @ C
    solved = np.linalg.solve(np.eye(B.shape[1]) - D.T @ D, np.concatenate([DC, B.T], axis=1))
    hamiltonian = np.empty((2 * n, 2 * n), order="F")
    hamiltonian[:n] = B @ solved
    hamiltonian[:n, :n] += A
    hamiltonian[n:, :n] = -C.T @ C - DC.T @ solved[:, :n]
    hamiltonian[n:, n:] = -hamiltonian[:n, :n].T
    if not np.isfinite(hamiltonian).all():
        raise np.linalg.LinAlgError("The Hamiltonian matrix overflowed.")
    real, imag, _, _, info = lapack.dgeev(hamiltonian, compute_vl=0, compute_vr=0, lwork=80 * n, overwrite_a=1)
    if info:
        raise np.linalg.LinAlgError("The Hamiltonian eigenvalues did not converge.")
    noise = 1e-11 * np.abs(real + 1j * imag).max()
    ends = np.sort(imag[(imag > 0) & (np.abs(real) <= 1e-4 * imag + noise)])
    if ends.size:
        ends = np.concatenate(
            [ends, 0.5 * (ends[1:] + ends[:-1]), np.sqrt(ends[1:] * ends[:-1]), [0.5 * ends[0], 2 * ends[-1]]]
        )
    if mirrored:
        ends = 1 / ends
    return 2 * np.arctan(ends) if discrete else ends
