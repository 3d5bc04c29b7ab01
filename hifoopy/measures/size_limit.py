"""How large a matrix may be for work that grows with the cube of its size."""

from typing import Any

import numpy as np
import scipy.sparse

from hifoopy.systems.sparsity import MOST_DENSE_STATES, MOST_FILLED

DENSE_LIMIT = 2000  # states; one H∞ norm then takes minutes, and about a gigabyte


def is_sparse(A: Any) -> bool:
    """Whether `A` is never made dense. One that is stored dense stays so for as long as that is affordable."""
    stored_sparse, n = scipy.sparse.issparse(A), A.shape[0]
    if n <= (MOST_DENSE_STATES if stored_sparse else DENSE_LIMIT):
        return False
    return int(A.nnz if stored_sparse else np.count_nonzero(A)) <= MOST_FILLED * n * n


def require_dense_size(subject: str, states: int, advice: str) -> None:
    """Raise a ValueError that ends in `advice` if `subject` has too many states for dense work."""
    if states > DENSE_LIMIT:
        raise ValueError(f"{subject} has {states} states, and the limit for dense work is {DENSE_LIMIT}. {advice}")
