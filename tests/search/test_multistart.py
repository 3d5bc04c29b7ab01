"""Where starts begin, and when a race of them ends."""

import numpy as np
import pytest

import hifoopy as hf
from hifoopy.problem.specification import specify
from hifoopy.search.context import Outcome, context_for
from hifoopy.search.standings import Standings
from hifoopy.search.starts import Planner


def starts_until_settled(costs, evaluations=80, rank=lambda cost: (0.0, 0.0, cost)):
    """With its setting up, each start takes a hundredth of the budget."""
    standings, best = Standings(10_000), np.inf
    for cost in costs:
        best = min(best, cost)
        standings.add(cost, evaluations, rank(best))
        if standings.settled:
            return len(standings)
    return None


def test_starts_that_agree_end_the_race_early_but_not_at_once():
    assert starts_until_settled([1.0] * 200) in (15, 16)
    assert starts_until_settled([1.0] * 200, evaluations=480) == 12


def test_a_race_without_news_ends_at_half_its_budget_and_a_late_find_prolongs_it():
    scattered = list(2.0 + np.arange(200))
    assert starts_until_settled(scattered) in (50, 51)
    assert starts_until_settled([*scattered[:29], 1.0, *scattered[30:]]) in (90, 91)


def test_a_race_that_has_no_acceptable_controller_spends_all_of_its_budget():
    assert starts_until_settled([1.0] * 200, rank=lambda cost: (0.0, 0.5, cost)) in (100, 101)


def planner(gain=1.0, speed=1.0, seed=0, **options):
    plant = hf.loop(gain / (hf.s / speed + 1) / (hf.s / speed + 5))
    specification = specify([plant], objective=hf.Hinf(inputs="r", outputs="e"), **options)
    return Planner(context_for(specification, hf.Hybrid(), seed, -np.inf, np.inf, 100))


def thetas(planner, *rounds):
    return np.array([start.theta for count in rounds for start in planner.drawn(count, None)])


def test_a_start_depends_on_the_seed_and_its_number_alone():
    np.testing.assert_array_equal(thetas(planner(order=1), 2, 4, 6), thetas(planner(order=1), 12))
    assert not np.allclose(thetas(planner(order=1), 12), thetas(planner(seed=1, order=1), 12))


def test_starts_follow_the_units_of_the_plant():
    pi = {"structure": hf.PID("PI")}
    np.testing.assert_allclose(
        thetas(planner(1e4, 1e-3, **pi), 12), thetas(planner(**pi), 12) * [1e-4, 1e-7], rtol=1e-6
    )


@pytest.mark.parametrize("order", [0, 2])
def test_starts_keep_to_their_bounds_even_near_the_best(order):
    own = planner(order=order, max_gain=0.5)
    first = next(own.drawn(1, None))
    starts = list(own.drawn(24, Outcome(first, np.full(len(first.theta), 0.4))))
    assert {start.kind for start in starts} == {"random", "nearby"}
    assert max(abs(start.theta).max() for start in starts) == 0.5
