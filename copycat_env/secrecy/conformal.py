"""Suspect sets as split-conformal prediction sets."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs.arrays import Floats, Ints, Mask
from ..inputs.limits import real
from .intervals import Z

# An arm's conformity score is her score, and then a random draw that breaks ties.
ConformityScore = tuple[float, float]


@dataclass(frozen=True)
class Threshold:
    """The conformity score that makes an arm a suspect, and its own 95% confidence interval."""

    value: ConformityScore
    strict: ConformityScore
    lax: ConformityScore


def checked_coverage(coverage: float) -> float:
    """`coverage`, if it is a probability that calibration can reach."""
    return real("coverage", coverage, 0.01, 0.99999)


def least_calibration(coverage: float) -> int:
    """The fewest episodes from which a threshold of this coverage can be had."""
    return max(1, math.ceil(1 / (1 - coverage) - 1e-9) - 1)


def _top(scores: Floats, draws: Floats, among: Mask | bool = True) -> tuple[Floats, Floats]:
    """Each row's highest score `among` some arms, and the draws of the arms that have it."""
    high = np.max(scores, axis=1, where=among, initial=-np.inf)
    return high, np.where(among & (scores == high[:, None]), draws, -1.0)


def top_suspects(scores: Floats, draws: Floats) -> Ints:
    """The arm that she would name in each episode."""
    return np.asarray(_top(scores, draws)[1].argmax(axis=1))


def conformity_scores(scores: Floats, draws: Floats, best: Mask) -> list[ConformityScore]:
    """The best arm's conformity score in each episode; of tied best arms, the highest."""
    high, tied_draws = _top(scores, draws, best)
    return list(zip(high.tolist(), tied_draws.max(axis=1).tolist(), strict=True))


def calibrate(conformity: list[ConformityScore], coverage: float) -> Threshold:
    """The threshold that a fresh episode's best arm reaches with probability `coverage` or more."""
    ordered = [(-math.inf, -1.0), *sorted(conformity)]
    size = len(conformity)
    rank = min(size, math.floor((1 - coverage) * (size + 1) + 1e-9))
    slack = math.ceil(Z * math.sqrt(size * coverage * (1 - coverage)))
    return Threshold(ordered[rank], ordered[min(size, rank + slack)], ordered[max(0, rank - slack)])
