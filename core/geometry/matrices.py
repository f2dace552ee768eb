"""Linear algebra on many small matrices at once."""

from __future__ import annotations

from .arrays import Floats


def inverses(matrices: Floats) -> Floats:
    """Of many small, positive definite matrices. LAPACK would wake its own threads for each."""
    work = matrices.transpose(1, 2, 0).copy()
    for pivot in range(len(work)):  # Gauss-Jordan, in place
        factors = work[:, pivot].copy()
        work[:, pivot], work[pivot, pivot] = 0, 1
        row = work[pivot] / factors[pivot]
        work -= factors[:, None] * row
        work[pivot] = row
    return work.transpose(2, 0, 1).copy()
