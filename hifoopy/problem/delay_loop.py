"""The full check of a loop with delays, from its exact equations."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from hifoopy._arrays import ComplexArray
from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.checked.verdict import DOUBTFUL
from hifoopy.measures.delay.cancellation import CancellingResponse
from hifoopy.measures.delay.checked import checked_delay_h2, checked_delay_hinf, stability_of
from hifoopy.measures.delay.hinf import delay_hinf
from hifoopy.measures.delay.neutral import feedthrough_loops, searched_gain
from hifoopy.measures.delay.response import ExactResponse
from hifoopy.measures.delay.roots import Spectrum, rightmost
from hifoopy.measures.delay.step import step_traces
from hifoopy.measures.delay.weighted import weighted
from hifoopy.measures.frequency.margins import Margins
from hifoopy.measures.frequency.sweep import Sweep
from hifoopy.measures.hinf import band_of
from hifoopy.measures.step.criteria import Traces
from hifoopy.systems.broken_loop import broken_loop
from hifoopy.systems.delay_plant import DelayPlant, listed_delays
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import Expression, from_system
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import split_system
from hifoopy.systems.signals import channel, controls, measurements


class DelayLoop(ClosedLoop):
    """Its roots never end, so goals on all the poles have no meaning; nor have those on a closed-loop matrix."""

    subject = "a plant with delays, whose loop has no matrix and infinitely many poles"

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, DelayPlant)

    def closed(self, plant: DelayPlant) -> DelaySystem:
        """The loop of this plant, or of a channel of it. The controller's states follow the plant's."""
        n, delays, order = plant.nstates, plant.system.delays, self.controller.structure.order
        # What leaves a delay enters the algebra of a loop just as a state does.
        loop = system_loop(split_system(*plant.system.parts(), plant.nmeas, plant.ncon), order)
        matrix, size = loop.cleaned(self.controller.K), loop.n
        inner = np.r_[:n, n + len(delays) : size, n : n + len(delays)]
        A, B, C = matrix[np.ix_(inner, inner)], matrix[inner, size:], matrix[size:, inner]
        return DelaySystem.from_parts(A, B, C, matrix[size:, size:], delays)

    def path(self, term: Term) -> DelaySystem:
        """The closed loop that `term` measures, in series with its weight."""
        system = self.closed(term.channel)
        if term.weight is None:
            return system
        if (product := weighted(system, term.weight)) is None:
            raise ValueError(
                "A weight is improper, and the loop's path to its signal does not roll off enough to make the product "
                "proper; add fast poles to the weight."
            )
        return product

    def response(self, term: Term) -> ExactResponse:
        """The frequency response of `path`."""
        return CancellingResponse(self.path(term))

    @cached_property
    def spectrum(self) -> Spectrum:
        """The rightmost roots."""
        return rightmost(self.closed(self.plant))

    def stability(self) -> Stability:
        abscissa, stable, doubt = stability_of(self.spectrum)
        fragile = not stable and (self.spectrum.roots.real < 0).all()  # perhaps stable, but not strongly
        return Stability(abscissa, stable, doubt or (self.neutral_fault() if fragile else ""))

    def known_poles(self) -> ComplexArray:
        return self.spectrum.roots

    def neutral_fault(self) -> str:
        """A loop of feedthrough that is not strongly stable, in words; empty if there is none."""
        system, plant = self.closed(self.plant), self.plant
        _, B, C, _ = plant.system.parts()
        for members, H in feedthrough_loops(system) if np.isfinite(system.system).all() else ():
            if (gain := searched_gain(H, system.delays[members])) >= 1:
                rows = plant.nstates + members
                sources = ", ".join(np.array(controls(plant))[B[rows, plant.ndist :].any(axis=0)])
                ends = ", ".join(np.array(measurements(plant))[C[plant.nperf :, rows].any(axis=1)])
                place = f"from {sources} to {ends}" if sources and ends else "within the plant"
                return (
                    f"The path of pure feedthrough {place}, through {listed_delays(system.delays[members])}, closes a "
                    f"loop of gain {gain:.4g}. That must be below 1, or the least change in a delay could make the "
                    "loop unstable."
                )
        return ""

    def hinf(self, term: Term, hint: Reading) -> Reading:
        """The H∞ norm."""
        return Reading(*checked_delay_hinf(self.response(term), band_of(getattr(term.goal, "band", None))))

    def h2(self, term: Term, hint: Reading) -> Reading:
        """The H2 norm."""
        return Reading(*checked_delay_h2(self.response(term)))

    def sweep(self, term: Term, hint: Reading) -> Sweep:
        """The response, for μ and the classical margins."""
        response = self.response(term)
        if not response.bounded:
            return Sweep(lambda omega: np.full((len(omega), *response.shape), math.inf, complex), np.zeros(1), False)
        grid = response.frequencies()
        return Sweep(response.at, grid, beyond=partial(delay_hinf, response, (grid[-1], math.inf)))

    def margins(self) -> tuple[tuple[Margins, ...], bool]:
        """They count as resolved only if no peak beyond the sweep lowers a disk margin."""
        margins, resolved = super().margins()
        if self.spectrum.stable:
            broken = broken_loop(self.plant)
            for i, own in enumerate(margins):
                peak = delay_hinf(ExactResponse(self.closed(channel(broken, i, i))))
                resolved = resolved and peak.value * (1 + peak.error) * own.disk <= 1 + DOUBTFUL
        return margins, resolved

    def step_traces(self, term: Term) -> Traces:
        """The step responses, for each input and output."""
        system = self.path(term)
        spectrum = self.spectrum if term.weight is None else rightmost(system)
        if not spectrum.stable:
            raise ValueError(
                "With delays, a step goal cannot measure a signal whose weight is not stable; pick another."
            )
        return step_traces(system, spectrum.abscissa + spectrum.error)

    def system(self, term: Term, dt: float) -> Expression:
        if not (term.channel.ndist and term.channel.nperf):
            raise ValueError("The plant has no w and z, so its loop has no transfer function; give B1 and C1.")
        return from_system(self.path(term))
