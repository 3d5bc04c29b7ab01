"""How large the parameters of an expression must be for it to act at a given frequency with a given gain.

This is dimensional analysis. The terms of each sum should be of like size at that frequency, and each entry should
have its gain. In logarithms these conditions are linear, and least squares settles them whatever the first guess.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hifoopy._arrays import Array
from hifoopy.systems.expressions import nodes, rewriting
from hifoopy.systems.expressions.evaluation import evaluate
from hifoopy.systems.expressions.nodes import Node
from hifoopy.systems.expressions.operands import HasNode, node_of

_RAY = np.exp(1.2j)  # fixed parts are read off the axis, clear of their resonances
_TRUST = 1e-3  # in the first guess, which only has to settle what the conditions leave open, as in k1*k2


class Magnitudes:
    """Each entry of each node has a logarithm: a row of factors on the unknown logarithms, and NaN if it is zero.

    Attributes
    ----------
    gain_powers : ndarray
        The power of the overall gain that each parameter follows: 1 for a gain, and 0 for a time constant.
    """

    def __init__(self, expression: HasNode, guesses: Mapping[str, float], dt: float) -> None:
        root = node_of(expression)
        fixed = {x.name: nodes.constant(x.value) for x in nodes.symbols(root) if x.name not in guesses}
        root = rewriting.substituted(rewriting.sampled(root, dt) if dt else root, fixed)
        self._discrete, self._names = bool(dt), list(guesses)
        # The largest parts that hold no parameter. Their entries are known, and follow the parameters in each row.
        tuned = [node for node in nodes.walk(root) if "symbol" in node.kinds]
        self._parts = [*dict.fromkeys(x for node in tuned for x in node.operands if "symbol" not in x.kinds)]
        known = self._known(1.0)
        unit = np.eye(len(guesses) + len(known))
        unit[len(guesses) :][np.isinf(known)] = np.nan
        ends = np.cumsum([len(guesses), *(math.prod(part.shape) for part in self._parts)])
        rows = {x: unit[i:j].reshape(*x.shape, -1) for x, i, j in zip(self._parts, ends, ends[1:], strict=False)}
        balances: list[Array] = [np.zeros((0, len(unit)))]
        for node in tuned:
            if node.kind == "symbol":
                rows[node] = unit[None, None, self._names.index(node.data.name)]
            else:
                rows[node] = _logarithm(node, [rows[x] for x in node.operands], balances)
        entries = rows[root].reshape(-1, len(unit))
        self._present = ~np.isnan(entries[:, 0])
        conditions = np.vstack([entries[self._present], *balances])
        self._by_known = conditions[:, len(guesses) :]
        self._solver = np.linalg.pinv(np.vstack([conditions[:, : len(guesses)], _TRUST * np.eye(len(guesses))]))
        self._prior = _TRUST * np.log([abs(guess) or 1.0 for guess in guesses.values()])
        self.gain_powers = self._solver[:, : self._present.sum()].sum(axis=1)

    def at(self, frequency: float, log_gains: Array) -> Array:
        """The size of each parameter, given the logarithm of each entry's gain. Discrete frequencies are per sample."""
        sides = -self._by_known @ np.nan_to_num(self._known(frequency), neginf=0.0)
        sides[: self._present.sum()] += log_gains.ravel()[self._present]
        return np.exp((self._solver @ np.append(sides, self._prior)).clip(-200, 200))

    def _known(self, frequency: float) -> Array:
        point = np.array([np.exp(frequency * _RAY) if self._discrete else frequency * _RAY])
        with np.errstate(divide="ignore"):
            return np.log(np.abs(np.concatenate([[], *(evaluate(part, point).ravel() for part in self._parts)])))


def _logarithm(node: Node, operands: list[Array], balances: list[Array]) -> Array:
    match node.kind:
        case "product":
            return functools.reduce(np.add, operands)
        case "power":
            return node.data * operands[0]
        case "sum":
            return _balanced(operands, balances)
        case "matmul":
            left, right = operands
            return _balanced([left[:, [k]] + right[[k]] for k in range(len(right))], balances)
    return np.vstack([np.hstack(row) for row in nodes.in_rows(node.data, operands)])


def _balanced(terms: Sequence[Array], balances: list[Array]) -> Array:
    """The mean of the terms that are not zero. The difference of each from it joins `balances`."""
    stack = np.array(terms)
    present = ~np.isnan(stack[..., 0])
    with np.errstate(invalid="ignore"):
        mean = np.nansum(stack, axis=0) / present.sum(axis=0)[..., None]
    balances.append((stack - mean)[present])
    return mean
