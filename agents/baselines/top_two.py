"""Top-two Thompson sampling, by Russo (2016), with the challenger of Shang and others (2020)."""

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.posterior import BetaPosterior, Posterior, posterior_for
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class TopTwo(BatchAgent):
    """Top-two Thompson sampling: half the time it pulls the challenger of the sampled best arm.

    The challenger is the arm that trails it by the fewest standard deviations (Russo, 2016; Shang
    and others, 2020).
    """

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        largest = TieBreaker(problem, rng, episodes)
        posterior, left = yield from posterior_for("top-two", problem, episodes)
        for _ in range(left):
            leaders = largest(posterior.draw(rng))
            if isinstance(posterior, BetaPosterior):
                costs = _bernoulli_costs(posterior, leaders)
            else:
                costs = _transportation_costs(posterior, leaders)
            # Several arms often cost nothing, so this tie is drawn afresh at each pull.
            challengers = (costs - 1e-12 * rng.random(costs.shape, dtype=np.float32)).argmin(axis=1)
            arms = np.where(rng.random(episodes) < 0.5, leaders, challengers)
            posterior.update(arms, (yield BatchPulls.of_arms(arms)))
        return largest(posterior.means)


def _transportation_costs(posterior: Posterior, leaders: Ints) -> Floats:
    """By how many standard deviations each arm trails the leader; a copy of it is no rival."""
    leading = posterior.rows, leaders
    gaps = posterior.means[leading][:, None] - posterior.means
    both = posterior.variances[leading][:, None] + posterior.variances
    variances = both - 2 * posterior.covariances(leaders)
    is_rival = variances > 1e-9 * both
    deviations = np.sqrt(np.where(is_rival, variances, 1)) * (posterior.noise or 1)
    return np.where(is_rival, np.maximum(gaps, 0) / deviations, np.inf)


def _bernoulli_costs(posterior: BetaPosterior, leaders: Ints) -> Floats:
    """The Kullback-Leibler divergence that it takes to bring each arm level with the leader."""
    means, counts, leading = posterior.means, posterior.counts, (posterior.rows, leaders)
    mean, count = means[leading][:, None], counts[leading][:, None]
    level = (count * mean + counts * means) / (count + counts)
    costs = count * _divergence(mean, level) + counts * _divergence(means, level)
    costs *= means < mean
    costs[leading] = np.inf
    return np.asarray(costs)


def _divergence(p: Floats, q: Floats) -> Floats:
    return np.asarray(p * np.log(p / q) + (1 - p) * np.log((1 - p) / (1 - q)))
