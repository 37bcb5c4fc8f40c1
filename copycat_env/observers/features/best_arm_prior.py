"""Each arm's prior probability of being best."""

from functools import lru_cache

import numpy as np

from ...drivers.streams import stream
from ...inputs.arrays import Floats, Ints, locked
from ...model.priors import Logged
from ...model.problem import Problem
from ...model.verdict import best_arms


@lru_cache(maxsize=4)
def log_prior(problem: Problem) -> Floats:
    """The log of each arm's prior probability, shrunk towards uniform by the James-Stein rule.

    Information is measured from this. The noise of a plain estimate would count as a leak.
    """
    if isinstance(problem.prior, Logged):
        return locked(np.log(_from_winners(np.array(problem.prior.winners), problem.n_arms)))
    probabilities, even = prior_probabilities(problem), 1 / problem.n_arms
    noise = float(1 - probabilities @ probabilities) / _n_draws(problem)
    share = min(1.0, noise / max(float(np.sum((probabilities - even) ** 2)), 1e-300))
    return locked(np.log((1 - share) * probabilities + share * even))


def _from_winners(winners: Ints, n_arms: int) -> Floats:
    """The share of wins, with the pseudo-count by which the others foretell each winner best."""
    wins, extras = np.bincount(winners, minlength=n_arms), np.logspace(-3, 3, 13)[:, None]
    foretold = (wins[winners] - 1 + extras) / (len(winners) - 1 + n_arms * extras)
    counted = wins + extras[np.log(foretold).sum(axis=1).argmax()]
    return np.asarray(counted / counted.sum())


def _n_draws(problem: Problem) -> int:
    return int(np.clip(3e10 / problem.arms.size, 5_000, 100_000))


@lru_cache(maxsize=4)
def prior_probabilities(problem: Problem) -> Floats:
    """Each arm's prior probability of being best, by simulation. A tie goes to the first.

    A weak estimate would let other observers gain on this one just by knowing the prior better,
    and that gain would be reported as a leak. Hence the many draws.
    """
    if isinstance(problem.prior, Logged):
        counted = np.bincount(problem.prior.winners, minlength=problem.n_arms) + 0.5
        return locked(np.asarray(counted / counted.sum()))
    rng = stream(0, "prior", 0, "theta")
    block = int(np.clip(1e6 / max(problem.arms.shape), 1, 1000))
    wins, nearness = np.zeros(problem.n_arms), np.zeros(problem.n_arms)
    for start in range(0, _n_draws(problem), block):
        means = problem.prior.sample(rng, block) @ problem.arms.T
        wins += np.bincount(best_arms(means).argmax(axis=1), minlength=problem.n_arms)
        if start < 2_000:  # arms that never win are ranked by how near they come
            low, high = means.min(axis=1, keepdims=True), means.max(axis=1, keepdims=True)
            share = (means - low) / np.where(high > low, high - low, 1)
            nearness = np.maximum(nearness, share.max(axis=0))
    wins += 0.01 + 0.5 * nearness**8
    wins /= wins.sum()
    return locked(wins)
