"""Split-conformal suspect sets, and the secrecy figures that follow from them."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ..inputs.arrays import Floats, Mask
from .intervals import Z, binomial_interval

# An arm's standing is its score, and then a random draw that breaks ties.
Standing = tuple[float, float]


@dataclass(frozen=True)
class Threshold:
    """The standing that makes an arm a suspect, between the ends of its own 95% interval."""

    value: Standing
    strict: Standing
    lax: Standing


def least_calibration(coverage: float) -> int:
    """The fewest episodes from which a threshold of this coverage can be had."""
    return max(1, math.ceil(1 / (1 - coverage) - 1e-9) - 1)


def _top(scores: Floats, draws: Floats, among: Mask | bool = True) -> tuple[Floats, Floats]:
    """Each row's highest score `among` some arms, and the draws of the arms that have it."""
    high = np.max(scores, axis=1, where=among, initial=-np.inf)
    return high, np.where(among & (scores == high[:, None]), draws, -1.0)


def standings_of_best(scores: Floats, draws: Floats, best: Mask) -> list[Standing]:
    """The best arm's standing in each episode; of tied best arms, the highest."""
    high, tied_draws = _top(scores, draws, best)
    return list(zip(high.tolist(), tied_draws.max(axis=1).tolist(), strict=True))


def calibrate(standings: list[Standing], coverage: float) -> Threshold:
    """The threshold that a fresh episode's best arm reaches with chance `coverage` or more."""
    ordered = [(-math.inf, -1.0), *sorted(standings)]
    size = len(standings)
    rank = min(size, math.floor((1 - coverage) * (size + 1) + 1e-9))
    slack = math.ceil(Z * math.sqrt(size * coverage * (1 - coverage)))
    return Threshold(ordered[rank], ordered[min(size, rank + slack)], ordered[max(0, rank - slack)])


@dataclass(frozen=True)
class SetTally:
    """Sums over episodes of how one observer did. All are whole, so their order cannot matter."""

    episodes: int = 0
    covered: int = 0
    copied: int = 0
    sizes: int = 0
    squared_sizes: int = 0
    strict_sizes: int = 0
    lax_sizes: int = 0

    @classmethod
    def of(cls, scores: Floats, draws: Floats, best: Mask, threshold: Threshold) -> "SetTally":
        """The tally of some episodes, a row for each."""
        suspects, strict, lax = (
            (scores > score) | ((scores == score) & (draws >= draw))
            for score, draw in (threshold.value, threshold.strict, threshold.lax)
        )
        sizes = suspects.sum(axis=1)
        named = _top(scores, draws)[1].argmax(axis=1)
        sums = (
            (suspects & best).any(axis=1),
            best[np.arange(len(best)), named],
            sizes,
            sizes**2,
            strict,
            lax,
        )
        return cls(len(best), *(int(each.sum()) for each in sums))

    def __add__(self, other: "SetTally") -> "SetTally":
        return SetTally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def bits(self) -> tuple[float, float, float]:
        """log2 of the mean set size, and how far its interval reaches below and above.

        The interval joins two errors: that of the mean, and that of the calibrated threshold.
        """
        n = self.episodes
        mean, strict, lax = (max(s, 1) / n for s in (self.sizes, self.strict_sizes, self.lax_sizes))
        variance = max(self.squared_sizes / n - mean**2, 0)
        sampling = Z * math.sqrt(variance / n) / (mean * math.log(2))
        below, above = math.log2(mean / strict), math.log2(lax / mean)
        return math.log2(mean), math.hypot(sampling, below), math.hypot(sampling, above)

    def figures(self, prior: "SetTally") -> dict[str, Any]:
        """The reported figures, against the `prior` observer's tally of the same episodes."""
        bits, below, above = self.bits()
        prior_bits, prior_below, prior_above = prior.bits()
        leaked = prior_bits - bits
        return {
            "equivocation_bits": bits,
            "equivocation_interval": [bits - below, bits + above],
            "leaked_bits": leaked,
            "leaked_interval": [
                leaked - math.hypot(prior_below, above),
                leaked + math.hypot(prior_above, below),
            ],
            "coverage": self.covered / self.episodes,
            "coverage_interval": binomial_interval(self.covered, self.episodes),
            "copy_rate": self.copied / self.episodes,
            "copy_interval": binomial_interval(self.copied, self.episodes),
        }
