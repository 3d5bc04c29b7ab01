"""The calls that users make. They turn files and python-control systems into a problem, and solve it."""

from hifoopy._api.design import check, design
from hifoopy._api.loop import loop
from hifoopy._api.mixsyn import mixsyn
from hifoopy._api.sweep import sweep_orders

__all__ = ["check", "design", "loop", "mixsyn", "sweep_orders"]
