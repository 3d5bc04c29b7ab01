"""The full check of a loop that has dense matrices."""

from collections.abc import Sequence
from typing import Any

from hifoopy._arrays import ComplexArray
from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.checked.rounded import rounded_loop
from hifoopy.measures.checked.stability import checked_stability
from hifoopy.measures.frequency.margins import Margins
from hifoopy.measures.frequency.state_space import state_space_sweep
from hifoopy.measures.frequency.sweep import Sweep
from hifoopy.measures.size_limit import require_dense_size
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.python_control import named_statespace


class DenseLoop(ClosedLoop):
    """Every goal has an evaluator of its own for such a loop."""

    subject = "a plant in state space"

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, Plant)

    @classmethod
    def answers(cls, goal: Goal) -> bool:
        return True

    def stability(self) -> Stability:
        loop = system_loop(self.plant, self.controller.structure.order, performance=False)
        return Stability(*checked_stability(rounded_loop(loop, self.controller.K), self.plant.discrete))

    def known_poles(self) -> ComplexArray:
        loop = system_loop(self.plant, self.controller.structure.order, performance=False)
        return eigenvalues(loop.close(self.controller.K)[0])

    def read(self, term: Term, hint: Reading) -> Reading:
        return term.evaluator(self.controller.structure.order).check(self.controller)

    def margins(self) -> tuple[tuple[Margins, ...], bool]:
        require_dense_size("The plant", self.plant.nstates, "For margins, check the controller on a reduced model.")
        return super().margins()

    def sweep(self, term: Term, hint: Reading) -> Sweep:
        """The frequency response of the weighted path of `term`."""
        loop = term.loop(self.controller.structure.order)
        return state_space_sweep(loop.close(self.controller.K)[0], loop.n, self.plant.discrete)

    def system(self, term: Term, dt: float) -> Any:
        advice = "A python-control system is dense; close the loop with result.K and sparse matrices, or use check."
        require_dense_size("The plant", self.plant.nstates, advice)
        loop = term.loop(self.controller.structure.order)
        return named_statespace(loop.cleaned(self.controller.K), loop.n, dt, *term.signals)
