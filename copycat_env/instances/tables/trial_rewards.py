"""The kinds of rewards that a trial's table can give its arms."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...inputs.arrays import Floats, Ints
from ...model.pools import Pools
from ...model.priors import Prior, Relabelled, Shuffled, Summarised


class Arms(NamedTuple):
    """A trial's arms, with an entry for each in every array.

    Attributes:
        means: as the table has them. `theta` is turned round, if lower is better.
        variances: the mean squared deviation of its rows or trials, of which it has `sizes`.
        reward: what one is, in words, with {} for the response's column.
    """

    means: Floats
    theta: Floats
    variances: Floats
    sizes: Floats
    prior: Prior
    rewards: str
    noise: float | None
    reward: str


def bernoulli_arms(arms: Ints, successes: Floats, trials: Floats, sign: float) -> Arms:
    """From each row's arm and counts."""
    sizes = np.bincount(arms, trials).astype(np.float64)
    means = np.bincount(arms, successes) / sizes
    theta = means if sign > 0 else 1 - means
    reward = f"Bernoulli: 1 with probability {'1 minus ' * (sign < 0)}the arm's rate of {{}}"
    prior = Shuffled(*_shuffled(theta))
    return Arms(means, theta, means * (1 - means), sizes, prior, "bernoulli", None, reward)


def empirical_arms(arms: Ints, values: Floats, sign: float) -> Arms:
    """From each row's arm and response."""
    sizes = np.bincount(arms)
    pooled = np.split(sign * values[arms.argsort(kind="stable")], sizes.cumsum()[:-1])
    pools, variances = Pools(pooled), np.array([each.var() for each in pooled])
    theta = np.array([*map(pools.mean_of, pooled)])
    prior, noise = Relabelled(*_shuffled(theta), pools.digest, pools), math.sqrt(variances.max())
    reward = f"{{}} of a random row of the arm{', negated' * (sign < 0)}"
    return Arms(
        sign * theta, theta, variances, sizes.astype(float), prior, "empirical", noise, reward
    )


def gaussian_arms(arms: Ints, values: Floats, noise: float, sign: float) -> Arms:
    """From each row's arm and response, and one standard deviation for all."""
    sizes = np.bincount(arms).astype(float)
    means, variances = np.bincount(arms, values) / sizes, noise**2 * (1 - 1 / sizes)
    prior, reward = Shuffled(*_shuffled(sign * means)), f"{_gaussian(sign)} sd {noise:g}"
    return Arms(means, sign * means, variances, sizes, prior, "gaussian", noise, reward)


def summarised_arms(means: Floats, deviations: Floats, sizes: Floats, sign: float) -> Arms:
    """From each arm's mean and standard deviation."""
    theta, noise = sign * means, float(deviations.max())
    # An sd is found by its arm's mean, so equal means are parted by a rounding error.
    order = np.lexsort((deviations, theta))
    for below, above in pairwise(order):
        is_twin = means[below] == means[above] and deviations[below] == deviations[above]
        least = theta[below] if is_twin else np.nextafter(theta[below], np.inf)
        theta[above] = max(theta[above], least)
    prior = Summarised(*_shuffled(theta), tuple(deviations[order].tolist()))
    variances, reward = deviations**2 * (1 - 1 / sizes), f"{_gaussian(sign)} its sd"
    return Arms(means, theta, variances, sizes, prior, "heteroscedastic", noise, reward)


def _gaussian(sign: float) -> str:
    return f"Gaussian about the arm's mean of {{}}{', negated' * (sign < 0)}, with"


def _shuffled(theta: Floats) -> tuple[int, float, tuple[float, ...]]:
    """The first arguments of a prior that puts these means at random places."""
    return len(theta), float(np.sqrt(np.mean(theta**2))) or 1.0, tuple(np.sort(theta).tolist())
