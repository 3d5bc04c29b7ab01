"""Designs of rising order, each starting from the last."""

import itertools
import numbers
from collections.abc import Iterable
from typing import Any

from hifoopy._api.design import design
from hifoopy._api.inputs import PlantReader
from hifoopy._arrays import whole_number
from hifoopy.problem.status import DesignStatus
from hifoopy.results.result import Result


def sweep_orders(plant: Any, orders: int | Iterable[int], **options: Any) -> list[Result]:
    """Design at each order in turn. Each starts from the one before, and never ends worse.

    Parameters
    ----------
    plant
        As for `design`.
    orders : int or rising sequence of int
        A number n stands for 0, 1, ..., n.
    **options
        Any other argument of `design`. `max_time` and `starts` hold for each order, and `init` for the first.

    Returns
    -------
    list of Result
        One for each order. Ctrl-C, or the callback, ends the list early.
    """
    if "order" in options:
        raise TypeError("sweep_orders takes orders, not order; leave order out.")
    if isinstance(orders, numbers.Integral) or not isinstance(orders, Iterable):
        orders = range(whole_number("orders", orders) + 1)
    rising = [whole_number("orders", order) for order in orders]
    if not rising or any(low >= high for low, high in itertools.pairwise(rising)):
        raise ValueError(f"orders must rise, as [0, 1, 2] does; got {rising}.")
    plants = PlantReader(options.get("nmeas"), options.get("ncon"))(plant)
    results: list[Result] = []
    for order in rising:
        try:
            results.append(design(plants, order, **options))
        except KeyboardInterrupt:  # before this order had a controller
            if not results:
                raise
            break
        if results[-1].status in (DesignStatus.INTERRUPTED, DesignStatus.CALLBACK):
            break
        options["init"] = results[-1]
    return results
