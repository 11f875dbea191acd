"""Write a nearly semidefinite Hermitian form as a sum of squares, by a Cholesky factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.proof.check.certificate import Squares, flushed

SHIFTS = 10.0 ** np.arange(-5, 1.1, 0.4)  # the least that lets a block be factorised costs the proof least


def nearest_squares(
    pairs: Indices, coefficients: Complexes, left_over: Floats, doubt: Floats, floor: Floats
) -> Squares | None:
    """Lower `left_over` towards `floor` by the least multiple of `doubt` that lets the form be factored."""
    doubt = doubt + 0.01 * doubt.mean() + 1e-13 * np.abs(coefficients).max(initial=0.0)
    found, low, high = None, 0, len(SHIFTS)
    while low < high:
        middle = (low + high) // 2
        if squares := _cholesky_squares(pairs, coefficients, np.maximum(left_over - SHIFTS[middle] * doubt, floor)):
            found, high = squares, middle
        else:
            low = middle + 1
    return found


def _cholesky_squares(pairs: Indices, coefficients: Complexes, left_over: Floats) -> Squares | None:
    """Squares that add up to Σ Re(c·V[a]·conj(V[b])) − Σ left_over·|V|², or None if that is not positive."""
    used = coefficients != 0
    nodes, local = np.unique(pairs[:, used], return_inverse=True)
    (a, b), own, half = local.reshape(2, -1), np.arange(len(nodes)), coefficients[used] / 2
    entries = np.concatenate([half, np.conj(half), -left_over[nodes]])
    matrix = sparse.csc_array((entries, (np.concatenate([a, b, own]), np.concatenate([b, a, own]))), (len(own),) * 2)
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except (RuntimeError, ValueError):  # singular, or empty
        return None
    pivots, lower = factors.U.diagonal().real, factors.L
    if not (pivots > 0).all() or (factors.perm_r != factors.perm_c).any():
        return None
    lower.eliminate_zeros()
    sizes = np.diff(lower.indptr).astype(np.intp)
    order = nodes[np.argsort(factors.perm_c)]
    return Squares(sizes, order[lower.indices], flushed(lower.data * np.repeat(np.sqrt(pivots), sizes)))
