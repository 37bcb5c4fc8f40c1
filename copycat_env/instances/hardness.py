"""The paper's measure of how hard an instance is."""

import numpy as np

from ..drivers.streams import stream
from ..model.verdict import best_arms
from .instance import Instance

_DRAWS = 1001
_MOST_MEANS = 2_000_000  # so instances of over 2000 arms get fewer draws


def hardness(instance: Instance, rank: int) -> float | None:
    """H = max i / Δᵢ² over 2 ≤ i ≤ d, where Δᵢ is the gap of the i-th best arm and d the rank.

    Without a true θ it is the median over draws from the prior. It is None where it is infinite,
    as it is if the best arms tie.
    """
    arms, rng = instance.arms, stream(0, "hardness", 0, "draws")
    draws = min(_DRAWS, _MOST_MEANS // len(arms)) | 1
    thetas = instance.prior.sample(rng, draws) if instance.theta is None else instance.theta[None]
    means = np.sort(thetas @ arms.T)[:, ::-1]
    gaps = means[:, :1] - means[:, 1 : max(rank, 2)]
    with np.errstate(divide="ignore", over="ignore"):
        found = (np.arange(2, gaps.shape[1] + 2) / gaps**2).max(axis=1, initial=0)
    median = np.median(np.where(best_arms(means).sum(axis=1) > 1, np.inf, found))
    return float(f"{median:.6g}") if np.isfinite(median) else None
