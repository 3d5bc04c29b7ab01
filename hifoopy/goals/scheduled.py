"""A goal at one point of a gain schedule."""

from collections.abc import Mapping
from typing import Any

from hifoopy.goals.evaluator import Evaluator
from hifoopy.structures.structure import Controller


class ScheduledEvaluator:
    """It stands for any `Evaluator`, and hands it each controller as that is at `values`."""

    _inner: Evaluator
    _values: Mapping[str, float]

    def __init__(self, inner: Evaluator, values: Mapping[str, float]) -> None:
        self.__dict__.update(_inner=inner, _values=values)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._inner, name)
        if not callable(member):
            return member

        def call(*arguments: Any) -> Any:
            answer = member(*(x.scheduled(self._values) if isinstance(x, Controller) else x for x in arguments))
            return ScheduledEvaluator(answer, self._values) if isinstance(answer, Evaluator) else answer

        return call

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._inner, name, value)
