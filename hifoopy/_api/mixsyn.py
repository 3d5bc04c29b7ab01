"""Mixed sensitivity with a controller of fixed order or structure."""

import numbers
from typing import Any

import numpy as np
import scipy.linalg

from hifoopy._api.design import design
from hifoopy._arrays import Array, real_array
from hifoopy.results.result import Result
from hifoopy.systems.plant import Plant
from hifoopy.systems.python_control import as_statespace


def mixsyn(g: Any, w1: Any = None, w2: Any = None, w3: Any = None, order: int = 0, **options: Any) -> Result:
    """Minimise the H∞ norm of [w1 S; w2 K S; w3 T], as `control.mixsyn` does, but at a fixed order.

    The controller acts on the error e = r − g u, so `control.feedback(g * result.controller)` closes the loop.
    Goals can pick the outputs "z1", "z2" and "z3".

    Parameters
    ----------
    g : python-control system, or a list of them
        The plant from u to y. With several, the worst case counts.
    w1, w2, w3 : python-control system, number or matrix, optional
        The weights on the error, the control and the output. A scalar weight acts on every channel.
    order, **options
        As for `design`; for instance ``structure=PID()``.

    Examples
    --------
    >>> import control
    >>> from hifoopy import PID
    >>> g, w1 = control.tf(1, [1, 2, 1]), control.tf([0.5, 1], [1, 0.001])
    >>> mixsyn(g, w1, 0.1, structure=PID("PI")).success
    True
    """
    if w1 is None and w2 is None and w3 is None:
        raise ValueError("Give at least one of the weights w1, w2 and w3.")
    models = g if isinstance(g, list | tuple) else [g]
    return design([_weighted(as_statespace("g", model), w1, w2, w3) for model in models], order, **options)


def _weighted(g: Any, w1: Any, w2: Any, w3: Any) -> Plant:
    """The plant of `control.augw`, with signal names, in either timebase."""
    n, ny, nu = g.nstates, g.noutputs, g.ninputs
    # Each signal as a map from (x, r, u).
    output = np.hstack([g.C, np.zeros((ny, ny)), g.D])
    error, control = np.eye(ny, n + ny + nu, n) - output, np.eye(nu, n + ny + nu, n + ny)
    given = [
        (i, w, signal) for i, (w, signal) in enumerate(((w1, error), (w2, control), (w3, output)), 1) if w is not None
    ]
    weights = [_weight(f"w{i}", w, len(signal), g.dt) for i, w, signal in given]
    A, B, C, D = (scipy.linalg.block_diag(*blocks) for blocks in zip(*weights, strict=True))
    weighed = np.vstack([signal for _, _, signal in given])
    drift, z = np.vstack([np.hstack([g.A, np.zeros((n, ny)), g.B]), B @ weighed]), D @ weighed
    r, u = slice(n, n + ny), slice(n + ny, None)
    names = [f"z{i}[{k}]" for (i, _, _), blocks in zip(given, weights, strict=True) for k in range(len(blocks[3]))]
    return Plant(
        np.hstack([drift[:, :n], np.vstack([np.zeros((n, len(A))), A])]),
        drift[:, u],
        np.hstack([error[:, :n], np.zeros((ny, len(A)))]),
        drift[:, r], np.hstack([z[:, :n], C]), z[:, r], z[:, u], error[:, r], error[:, u], g.dt,
        inputs=[*(f"r[{k}]" for k in range(ny)), *g.input_labels],
        outputs=[*names, *(f"e[{k}]" for k in range(ny))],
    )  # fmt: skip


def _weight(name: str, given: Any, channels: int, dt: float | None) -> tuple[Array, ...]:
    if isinstance(given, numbers.Number | np.ndarray | list):
        D = np.atleast_2d(real_array(name, given))
        blocks = (np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)
    else:
        system = as_statespace(name, given)
        same_period = system.dt == (dt or 0) or (system.dt and dt and True in (system.dt is True, dt is True))
        if system.nstates and system.dt is not None and not same_period:
            raise ValueError(f"{name} has dt={system.dt}, but g has dt={dt}; give them the same timebase.")
        blocks = (system.A, system.B, system.C, system.D)
    if blocks[3].shape == (1, 1):
        return tuple(np.kron(np.eye(channels), block).astype(float) for block in blocks)
    if blocks[3].shape[1] != channels:
        raise ValueError(
            f"{name} has {blocks[3].shape[1]} inputs, but it weighs {channels} signals; give it {channels}."
        )
    return blocks
