"""The stopping rule of Garivier and Kaufmann (2016), which treats the arms as independent."""

import math

import numpy as np
from numpy.typing import NDArray

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.options import require_choice, require_probability
from copycat_env import Problem

_THRESHOLDS = ("heuristic", "proven")


def check_options(name: str, delta: float, threshold: str) -> None:
    """Refuse options that the rule cannot use."""
    require_probability(f"{name}'s delta", delta)
    require_choice(f"threshold of {name}", threshold, _THRESHOLDS)


def divergence(problem: Problem, means: Floats, others: Floats) -> Floats:
    """The rewards' Kullback-Leibler divergence; for Gaussian ones, as if the noise were 1."""
    from scipy.special import xlog1py

    if not problem.reward_model.is_binary:
        return (means - others) ** 2 / 2
    others = others.clip(1e-15, 1 - 1e-15)
    steps = means - others  # in this form, close means lose no precision
    found = xlog1py(means, steps / others) + xlog1py(1 - means, -steps / (1 - others))
    return np.asarray(np.maximum(found, 0))


def can_stop(
    problem: Problem, counts: Ints, means: Floats, delta: float, threshold: str
) -> NDArray[np.bool_]:
    """For each episode's row: whether the leader's mean is evidently above every other arm's."""
    leading = np.arange(len(means)), means.argmax(axis=1)
    top, top_count = means[leading][:, None], counts[leading][:, None]
    pooled = top + (means - top) * (counts / (top_count + counts))
    evidence = top_count * divergence(problem, top, pooled)
    evidence += counts * divergence(problem, means, pooled)
    evidence[leading] = np.inf
    level = _level(counts.sum(axis=1).astype(float), problem.n_arms, delta, threshold)
    variance = 1.0 if problem.reward_model.is_binary else problem.noise**2
    return np.asarray(evidence.min(axis=1) > level * variance)


def _level(pulls: Floats, n_arms: int, delta: float, threshold: str) -> Floats:
    """The threshold after so many pulls.

    The proven one is Lemma 33.7 of Lattimore and Szepesvári's "Bandit Algorithms", for the best arm
    and each other in turn: 2·ln(t² + t) + x, where (x/2)²·e^(2 − x) = δ/(K − 1). It needs only
    Chernoff's bound on one tail of each mean, so it holds for Bernoulli rewards too.
    """
    from scipy.special import lambertw

    if threshold == "heuristic":
        return np.asarray(np.log(np.log(pulls) + 1) - math.log(delta))
    share = delta / max(n_arms - 1, 1)
    excess = -2 * lambertw(-math.sqrt(share) / math.e, -1).real
    return np.asarray(2 * np.log(pulls**2 + pulls) + excess)
