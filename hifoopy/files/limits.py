"""Limits on what a file may hold, checked against the sizes that it declares before anything is allocated."""

import math
from collections.abc import Sequence

from hifoopy.files.errors import FileError

MAX_BINARY_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 100_000_000
MAX_ENTRIES = 100_000_000
MAX_VARIABLES = 100_000
MAX_DEPTH = 32
MAX_SIGNALS = 1_000_000

_REMEDY = "Save only the matrices that are needed, and large ones as sparse matrices in a MAT-file."


def check_limit(amount: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of `what`."""
    if amount > limit:
        raise FileError(f"too large: it needs {amount:,} {what}, and the limit is {limit:,}. {_REMEDY}")


def check_depth(depth: int) -> None:
    """Refuse containers that are nested too deeply."""
    if depth > MAX_DEPTH:
        raise FileError(f"it is nested deeper than the limit of {MAX_DEPTH} levels; save the matrices at the top.")


class Budget:
    """What one file has asked for so far, so that many modest requests cannot add up to a huge one."""

    def __init__(self) -> None:
        self._entries = self._variables = self._inflated = 0

    def inflated(self, size: int) -> None:
        """Count bytes that are stored compressed."""
        self._inflated += size
        check_limit(self._inflated, MAX_BINARY_BYTES, "bytes once decompressed")

    def variable(self, depth: int) -> None:
        """Count one variable, field or cell."""
        check_depth(depth)
        self._variables += 1
        check_limit(self._variables, MAX_VARIABLES, "variables, fields and cells")

    def array(self, name: str, shape: Sequence[int]) -> None:
        """Count a dense array."""
        if len(shape) > MAX_DEPTH or min(shape, default=0) < 0:
            raise FileError(f"{name} has an impossible size, so the file is damaged; save or copy it again.")
        # An empty side counts as 1: it is free here, but the other side may size something later.
        self._entries += math.prod(max(int(side), 1) for side in shape)
        check_limit(self._entries, MAX_ENTRIES, f"entries, counting {name}")

    def sparse(self, name: str, shape: Sequence[int], stored: int) -> None:
        """Count a sparse matrix, whose index arrays grow with its sides."""
        for length in (*shape, stored):
            self.array(name, [length])

    def text(self, name: str, shape: Sequence[int]) -> None:
        """Count an array of characters, each of whose rows becomes a string."""
        self.array(name, shape)
        check_limit(shape[0] if shape else 0, MAX_SIGNALS, f"rows of text in {name}")
