"""Running tasks elsewhere: on worker processes of our own, on an executor or on a Dask cluster."""

from hifoopy._clock import Overdue
from hifoopy._parallel.pool import on_spare_core, spare_cores
from hifoopy._parallel.workers import Workers

__all__ = ["Overdue", "Workers", "on_spare_core", "spare_cores"]
