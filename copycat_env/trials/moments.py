"""The moments of costs, which are never negative, and 95% confidence intervals of their means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..documents.shapes import Interval
from ..inputs.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Of one or more costs over `count` episodes. The other attributes have an entry for each cost.

    Attributes:
        deviations: the root of the mean squared deviation from the mean.
    """

    count: int = 0
    means: Sequence[float] = ()
    deviations: Sequence[float] = ()
    largest: Sequence[float] = ()

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """From a row for each episode."""
        if not len(values):
            return cls()
        means, deviations, largest = values.mean(axis=0), values.std(axis=0), values.max(axis=0)
        return cls(len(values), means.tolist(), deviations.tolist(), largest.tolist())

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        share, step = other.count / count, np.subtract(other.means, self.means)
        within = (1 - share) * np.square(self.deviations) + share * np.square(other.deviations)
        return Moments(
            count,
            (self.means + share * step).tolist(),
            np.sqrt(within + share * (1 - share) * step**2).tolist(),
            np.maximum(self.largest, other.largest).tolist(),
        )

    def intervals(self, most: float) -> list[Interval]:
        """Student's interval for each cost. One episode tells only that it lies from 0 to `most`.

        A few bad episodes can make up much of a mean, and Student's upper end is then too low. So
        it allows for one more episode like the worst that was seen.
        """
        from scipy.special import stdtrit

        if self.count < 2:
            return [[0.0, float(most)] for _ in self.means]
        means, t = np.array(self.means), stdtrit(self.count - 1, 0.975)
        error = np.array(self.deviations) / np.sqrt(self.count - 1)
        more = np.maximum(self.largest - means, 0) / self.count
        lows, highs = np.maximum(means - t * error, 0), means + more + t * np.hypot(error, more)
        return [[low, high] for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]

    def rare_interval(self, most: float) -> Interval:
        """Fay and Feuer's gamma interval, for one cost that is often 0 and at most `most`.

        The upper end allows for one more episode that costs `most`. The lower end allows for one
        that costs nothing, which matters where nearly every episode costs something.
        """
        (mean,), (deviation,) = self.means, self.deviations
        variance, less, more = deviation**2 / self.count, mean / self.count, most / self.count
        return [
            _gamma_quantile(mean - less, variance + less**2, 0.025),
            _gamma_quantile(mean + more, variance + more**2, 0.975),
        ]


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    from scipy.special import gammaincinv

    if not (mean and variance):
        return mean
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
