"""The full check of a loop round a measured response. Values are those on its grid, and doubt covers the rest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.disk_margin import DiskMargin
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.frequency.margins import Margins, swept_margins
from hifoopy.measures.frequency.sweep import Sweep
from hifoopy.measures.hinf import band_of, per_sample
from hifoopy.measures.measured.mesh import Mesh, frequencies_for, points_at
from hifoopy.measures.measured.norms import Norm, Path, quadrature
from hifoopy.measures.measured.nyquist import ControllerResponse, Nyquist, summits
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.measured.guided import GuidedPlant
from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.python_control import named_frd

MOST_EXPOSURE = 0.5  # a design keeps a factor of 2 in hand against what the data leave open
_EXPOSED = 0.98 * MOST_EXPOSURE  # so that a design which this limit held back says so
_COARSE = 0.6  # the change in S between neighbours, beside 1 or its size; ten points a decade usually make 0.3
_FINE = 0.25  # a smaller step in the logarithms of the frequency and the plant interpolates well, whatever S does
_HIDDEN = 0.05  # a value that is this much larger off the grid is in doubt; the edge of a band alone can make 4 %


class MeasuredLoop(ClosedLoop):
    """No pole of it is ever computed, so its spectral abscissa is NaN."""

    subject = "a measured response, which has no poles or states but only values on a grid of frequencies"
    how = "on the grid"
    caveat = "values hold at the measured frequencies alone, and stability rests on a Nyquist count over them"

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, MeasuredPlant)

    @classmethod
    def answers(cls, goal: Goal) -> bool:
        return goal.asks in (None, "hinf", "h2", "sweep")

    def least_unstable(self) -> tuple[int, bool]:
        """The plant's unstable poles, one for each turn against the clock; and whether that count can be trusted."""
        likeliest = replace(self.plant, response=self.plant.response.likeliest())
        with np.errstate(all="ignore"):
            surplus = MeasuredLoop(likeliest, self.controller).surplus
            return int(-surplus) if surplus < 0 else 0, bool(self.nyquist.exposures.max() < 1)

    @cached_property
    def nyquist(self) -> Nyquist:
        """The loop on the whole grid, between its points and beyond its ends."""
        return Nyquist(Mesh(self.plant, frequencies_for(self.plant.response)), self.controller.K)

    @cached_property
    def surplus(self) -> float:
        """The unstable poles of the loop less those of the plant, or NaN."""
        return self.nyquist.surplus(self.plant.integrators) if np.isfinite(self.controller.K).all() else math.nan

    def stability(self) -> Stability:
        if not np.isfinite(self.controller.K).all():
            return Stability(math.nan, False, fault="The controller is not finite.")
        count, exposure = self.surplus + self.plant.unstable, self.nyquist.exposures.max()
        doubt = " ".join(filter(None, self._doubts()))
        return Stability(math.nan, count == 0 and bool(exposure < 1), doubt, fault=_fault(count, exposure, self.plant))

    def read(self, term: Term, hint: Reading) -> Reading:
        if term.goal.asks is None:
            return super().read(term, hint)
        norm, response = norm_of(term), self.plant.response
        path = Path(self.nyquist.mesh, term.channel, term.weight, norm).closed(self.nyquist)
        if not np.isfinite(path.matrices).all():
            return Reading(math.inf)
        sizes, on_grid = path.sizes(), np.isin(path.frequencies, response.grid)
        omegas, own = path.frequencies[on_grid], sizes[on_grid]
        if norm.blocks:
            value, whole, place = own.max(), sizes.max(), path.frequencies[sizes.argmax()]
            tops = summits(own, 0.99, 8)
            peaks = omegas[[i for i in tops if own[i] >= own[max(i - 1, 0) : i + 2].max()]]
            peaks = np.sort(np.where(peaks < response.curve.knots[0], 0.0, peaks))
        else:
            parts, inside = quadrature(path.frequencies) * sizes, _within(path.frequencies, response.grid)
            value, whole, peaks = math.sqrt(quadrature(omegas).dot(own)), math.sqrt(parts.sum()), np.zeros(0)
            outside = parts[~inside].sum() > abs(parts[inside].sum() - value**2)
            place = path.frequencies[np.where(inside != outside, parts, 0.0).argmax()]
        doubt = ""
        if abs(whole - value) > _HIDDEN * value:
            fault, remedy = self._lack(place)
            stated = [term.goal.factor * term.goal.cost_of(cost) for cost in (value, whole)]
            doubt = (
                f"The grid is too {fault} for the {term.goal.describe()}, which is {stated[0]:.4g} on the grid but may "
                f"be {stated[1]:.4g}; {remedy}."
            )
        return Reading(float(value), 0.0, peaks, doubt)

    def sweep(self, term: Term, hint: Reading) -> Sweep:
        """The response of the weighted path of `term` on the grid."""
        return Sweep(lambda omegas: self._closed(term, omegas), self.plant.response.grid, between=False)

    def margins(self) -> tuple[tuple[Margins, ...], bool]:
        """Less gain may make a loop unstable at frequency 0, so the asymptote below the grid counts too."""
        stability, response, term = self.stability(), self.plant.response, DiskMargin().term(self.plant)
        if not stability.stable:
            return (Margins(),) * self.plant.ncon, True
        omegas = self.nyquist.mesh.frequencies
        omegas = np.union1d(omegas[omegas < response.curve.knots[0]][:1], response.curve.knots)
        values = self._closed(term, omegas)
        ends = [0, -1] if response.high is None else [0]
        values[ends] = values[ends].real
        sweep = Sweep(lambda _: values, omegas, between=False)
        return swept_margins(sweep, float(self.plant.dt))[0], not stability.doubt

    def system(self, term: Term, dt: float) -> Any:
        channel, response = term.channel, self.plant.response
        if not (channel.ndist and channel.nperf):
            raise ValueError("The plant has no w and z, so its loop has no response; use loop(G) as the plant.")
        inputs, outputs = term.signals
        outputs = tuple(term.weighting.names) if term.weighting else outputs
        return named_frd(self._closed(term, response.grid), response.omega, response.dt, inputs, outputs)

    def _closed(self, term: Term, omegas: Array) -> ComplexArray:
        channel, points = term.channel, points_at(omegas, self.plant.discrete)
        P, z, w = channel.wired(channel.response.at(omegas)[0]), channel.nperf, channel.ndist
        K = ControllerResponse(self.controller.K, self.controller.structure.order).at(points)
        y = np.linalg.solve(np.eye(channel.nmeas) - P[:, z:, w:] @ K, P[:, z:, :w])
        closed = P[:, :z, :w] + P[:, :z, w:] @ K @ y
        return np.asarray(closed if term.weight is None else term.weight.response(points) @ closed)

    def _doubts(self) -> tuple[str, str]:
        """Why the count may be wrong: at the start of the grid, and further on."""
        loop, response = self.nyquist, self.plant.response
        start = (
            "The grid is too short to count on: at its start the plant is neither steady nor integrating; measure "
            f"below {response.stated(response.curve.knots[0])}."
        ) * (not response.low.settled)
        exposure, place = loop.exposures.max(), loop.frequencies[loop.exposures.argmax()]
        if exposure >= _EXPOSED:
            if (beyond := loop.exposures[loop.above].max(initial=0.0)) >= _EXPOSED:
                cause, place = f"beyond its end the loop gain may reach {beyond:.3g}", math.inf
            else:
                cause = f"the loop gain round what its points leave open is {exposure:.3g}"
            fault, remedy = self._lack(place)
            fault += " or too noisy" * math.isfinite(place)
            limit = f"a design keeps that below {MOST_EXPOSURE:g}"
            return start, f"The grid is too {fault} to count on for this loop: {cause}, and {limit}; {remedy}."
        on_grid = np.searchsorted(loop.frequencies, response.curve.knots)
        S = np.linalg.det(loop.sensitivity[on_grid])
        changes = abs(np.diff(S)) / np.maximum(np.maximum(abs(S[:-1]), abs(S[1:])), 1.0)
        curve = response.curve
        changes *= np.maximum(abs(curve.steps).max(axis=(1, 2)), np.diff(np.log(curve.knots))) > _FINE
        if changes.max() > _COARSE * min(self.plant.ncon, self.plant.nmeas):
            remedy = self._lack(loop.frequencies[on_grid][changes.argmax()])[1]
            return start, f"The grid is too coarse to count on: the Nyquist curve jumps between two points; {remedy}."
        return start, ""

    def _lack(self, omega: float) -> tuple[str, str]:
        """What is wrong with a grid that misses something at `omega`, and the remedy."""
        response = self.plant.response
        first, last = response.grid[[0, -1]]
        if first <= omega <= last:
            return "coarse", f"measure more finely near {response.stated(omega)}"
        side = f"below {response.stated(first)}" if omega < first else f"above {response.stated(last)}"
        return "short", f"measure {side}"


class GuidedLoop(DenseLoop):
    """The search's check. The data decide on stability, and the model's poles only rank loops that the data tie."""

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, GuidedPlant)

    def stability(self) -> Stability:
        measured, K, boundary = self.plant.measured, self.controller.K, float(self.plant.discrete)
        if not np.isfinite(K).all():
            return Stability(math.inf, False)
        loop = Nyquist(Mesh(measured, self.plant.frequencies), K)
        stable = loop.surplus(measured.integrators) == -measured.unstable
        spectral = super().stability().spectral
        return Stability(min(spectral, boundary) if stable else max(spectral, boundary), stable)


def norm_of(term: Term) -> Norm:
    """What `term` measures, or an error if its band misses the grid."""
    goal, channel = term.goal, term.channel
    if goal.asks == "h2":
        return Norm(())
    if goal.asks == "sweep":
        return Norm(getattr(goal, "shapes", [(1, 1)] * channel.ndist))
    response, (low, high) = channel.response, per_sample(band_of(getattr(goal, "band", None)), channel.dt)
    band = low * (1 - 1e-12), max(high * (1 + 1e-12), 0.0 if response.omega[0] else response.grid[0])
    if not _within(response.grid, np.array(band)).any():
        raise ValueError(
            f"No measured frequency lies in the band of the {goal.describe()}: the grid runs from "
            f"{response.stated(response.grid[0])} to {response.stated(response.grid[-1])}. Widen the band."
        )
    return Norm([(channel.ndist, channel.nperf)], band)


def _within(omegas: Array, span: Array) -> np.ndarray:
    return (omegas >= span[0]) & (omegas <= span[-1])


def _fault(count: float, exposure: float, plant: MeasuredPlant) -> str:
    """Why the loop does not count as stable, if it does not."""
    if not exposure < 1:
        return "The data cannot show that the loop is stable."
    if math.isnan(count):
        return "The loop is not stable: the Nyquist count shows a pole on the boundary of stability."
    if count < 0:
        return (
            f"The Nyquist count shows that the plant, which was taken to have {_poles(plant.unstable)}, has at least "
            f"{plant.unstable - count:g}. Give a controller that is known to stabilise it as init."
        )
    taken = f"to have {_poles(plant.unstable)}" if plant.unstable else "as stable"
    return f"The loop is not stable: the Nyquist count shows {_poles(count)}, with the plant taken {taken}." * (
        count > 0
    )


def _poles(count: float) -> str:
    return f"{f'{count:g}' if count else 'no'} unstable pole{'s' * (count > 1)}"
