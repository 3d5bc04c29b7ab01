"""The shape of the user's variables, which the methods see as one flat vector."""

import math
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array


class Layout:
    """An array of any shape, or (on a product manifold) a nested sequence of them."""

    def __init__(self, example: Any, *, nested: bool = False) -> None:
        self.kind = type(example)
        is_nested = nested and isinstance(example, list | tuple)
        self.parts = [Layout(part, nested=True) for part in example] if is_nested else None
        self.shape = () if is_nested else np.shape(example)
        self.size: int = math.prod(self.shape) if self.parts is None else sum(part.size for part in self.parts)

    def flatten(self, name: str, given: Any) -> Array:
        """A fresh flat copy of `given`, or an error that names it."""
        if self.parts is not None:
            if len(given) != len(self.parts):
                raise ValueError(f"{name} must have {len(self.parts)} parts, like a point of the manifold.")
            return np.concatenate([part.flatten(name, item) for part, item in zip(self.parts, given, strict=True)])
        array = real_array(name, given, finite=False)
        if array.size != self.size or (array.squeeze().ndim > 1 and len(self.shape) > 1 and array.shape != self.shape):
            raise ValueError(f"{name} has shape {array.shape}, but must have the shape of x, {self.shape}.")
        return array.ravel()

    def restore(self, flat: np.ndarray) -> Any:
        """A fresh copy of `flat` in the user's shape, which their code is free to change."""
        if self.parts is None:
            return flat.reshape(self.shape).copy()
        chunks = np.split(flat, np.cumsum([part.size for part in self.parts[:-1]]))
        items = [part.restore(chunk) for part, chunk in zip(self.parts, chunks, strict=True)]
        return self.kind(*items) if hasattr(self.kind, "_fields") else self.kind(items)
