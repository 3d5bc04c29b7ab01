"""Running tasks elsewhere: on worker processes of our own, on an executor or on a Dask cluster."""

from hifoopy._parallel.pool import spare_cores
from hifoopy._parallel.workers import Overdue, Workers

__all__ = ["Overdue", "Workers", "spare_cores"]
