"""The allocation w* that tells the best arm soonest, and whole pulls that track it."""

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.stopping.rule import divergence
from copycat_env import Problem

_TOLERANCE = 1e-5  # in the logarithm of a weight
_MOST_STEPS = 100


def optimal_weights(problem: Problem, means: Floats) -> Floats:
    """w* for each row of means. Where several arms lead, they share all the weight."""
    top = means.max(axis=1, keepdims=True)
    is_leader = top - means <= 1e-12 * np.abs(means).max(axis=1, keepdims=True)
    weights = is_leader.astype(np.float64)
    if problem.n_arms > 1 and (is_clear := is_leader.sum(axis=1) == 1).any():
        is_rival = ~is_leader & is_clear[:, None]
        rivals = means[is_rival].reshape(-1, problem.n_arms - 1)
        weights[is_rival] = _ratios(problem, top[is_clear], rivals).ravel()
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _ratios(problem: Problem, top: Floats, rivals: Floats) -> Floats:
    """Each rival's weight x, where the leader has 1: Garivier and Kaufmann's Theorem 5.

    Pool a rival with the leader into the mean m. At the optimum, kl(top, m) + x·kl(rival, m) is
    the same for every rival, and the ratios kl(top, m) / kl(rival, m) add up to 1. Newton's method
    solves both at once, in logarithms, where such a ratio grows about as x².
    """
    gaps = top - rivals
    ratios = (gaps.min(axis=1, keepdims=True) / gaps) ** 2 / np.sqrt(rivals.shape[1])
    for _ in range(_MOST_STEPS):
        pooled = top - gaps * ratios / (1 + ratios)
        of_top, of_rival = (divergence(problem, x, pooled) + 1e-300 for x in (top, rivals))
        evidence, shares = of_top + ratios * of_rival, of_top / of_rival
        slopes, total = ratios * of_rival / evidence, shares.sum(axis=1, keepdims=True)
        sway, logs = shares / total / slopes, np.log(evidence)
        level = (sway * logs).sum(axis=1, keepdims=True) - np.log(total) / 2
        steps = (level / sway.sum(axis=1, keepdims=True) - logs) / slopes
        ratios = ratios * np.exp(steps.clip(-1, 1))
        if np.abs(steps).max() < _TOLERANCE:
            break
    return np.asarray(ratios)


def catching_up(lags: Floats, totals: Ints) -> Ints:
    """Each row's counts, if its total goes one pull at a time to the arm that then lags most."""
    ranked = -np.sort(-lags, axis=1)
    levels = (ranked.cumsum(axis=1) - totals[:, None]) / np.arange(1, lags.shape[1] + 1)
    shares = np.maximum(lags - levels.max(axis=1, keepdims=True), 0)
    counts = shares.astype(np.int64)
    places = np.argsort(counts - shares, axis=1).argsort(axis=1)
    return np.asarray(counts + (places < (totals - counts.sum(axis=1))[:, None]))
