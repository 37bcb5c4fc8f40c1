"""Carathéodory's reduction: the same design on at most d(d+1)/2 arms."""

import numpy as np

from .arrays import Floats


def reduce_support(points: Floats, weights: Floats) -> Floats:
    """Weights with a support of at most d(d+1)/2, and no leverage larger than before.

    V(π) has d(d+1)/2 free entries, so on a larger support some change of the weights leaves it as
    it is. Follow that change until a weight reaches zero, and repeat.
    """
    rows, columns = np.triu_indices(points.shape[1])
    support = weights.nonzero()[0]
    if len(support) <= len(rows):
        return weights
    moments = points[support][:, rows] * points[support][:, columns]
    changes = np.linalg.qr(moments, mode="complete").Q[:, len(rows) :].T.copy()
    kept = weights[support]
    for done, change in enumerate(changes, start=1):
        # Of the two directions, take the one that frees weight: renormalising then only helps.
        change *= np.copysign(1 / np.abs(change).max(), change.sum())
        falling = (change > 1e-12).nonzero()[0]
        dropped = falling[(kept[falling] / change[falling]).argmin()]
        kept = np.maximum(kept - kept[dropped] / change[dropped] * change, 0)
        kept[dropped] = 0
        changes[done:] -= np.outer(changes[done:, dropped] / change[dropped], change)
        changes[done:, dropped] = 0
    reduced = np.zeros(len(weights))
    reduced[support] = kept / kept.sum()
    return reduced
