"""Elimination on a public schedule, in which the leader may be the one to leave.

Arrays have a row for each episode. The same code plays real episodes, and simulated ones in tuning.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints

# From the margins, the first arms in play and the last: where the first leaves, and not the last.
Rule = Callable[[Floats, Ints, Ints], NDArray[np.bool_]]


@dataclass(frozen=True)
class Schedule:
    """Every arm in play gets the same pulls, and after each round some arms leave.

    Attributes:
        sizes: how many arms are in play in each round.
        pulls: what each of them has had by the end of that round.
    """

    sizes: tuple[int, ...]
    pulls: tuple[int, ...]

    @property
    def leaving(self) -> Ints:
        """How many arms are last pulled in each round."""
        return np.asarray(-np.diff(self.sizes, append=0))


def race(
    schedule: Schedule, retires: Rule, episodes: int, rng: np.random.Generator
) -> Generator[tuple[Ints, int], Floats, Ints]:
    """Yields the arms in play and the pulls for each, and is sent their mean rewards.

    Returns the arm with the largest mean, in play or not.
    """
    field = _Field(schedule.sizes[0], episodes, rng)
    for size, pulls in zip(schedule.sizes, schedule.pulls, strict=True):
        field.narrow(size, retires)
        field.add((yield field.in_play, pulls - field.pulls), pulls)
    return field.leaders()


class _Field:
    """The arms in play, from the largest mean down, and the best of those that have left."""

    def __init__(self, n_arms: int, episodes: int, rng: np.random.Generator) -> None:
        # A random order and stable sorts break ties between arms, and the jitter those of margins.
        self.in_play: Ints = rng.random((episodes, n_arms)).argsort(axis=1)
        self._jitter = rng.random(episodes) - 0.5
        self.pulls, self._means = 0, np.zeros((episodes, n_arms))
        self._gone_arm = np.zeros(episodes, dtype=np.int64)
        self._gone_mean, self._gone_pulls = np.full(episodes, -np.inf), np.ones(episodes)

    @property
    def _starts(self) -> Ints:
        """The place of each row's first entry, in the flattened arrays."""
        return np.arange(0, self.in_play.size, self.in_play.shape[1])

    def add(self, means: Floats, pulls: int) -> None:
        pooled = self._means + (means - self._means) * (1 - self.pulls / pulls)
        order = (-pooled).argsort(axis=1, kind="stable") + self._starts[:, None]
        self._means, self.in_play, self.pulls = pooled.take(order), self.in_play.take(order), pulls

    def narrow(self, size: int, retires: Rule) -> None:
        """Let arms leave one by one, from either end, until `size` are in play."""
        arms, width = self.in_play, self.in_play.shape[1]
        first, last = self._starts, self._starts + width - 1
        for _ in range(width - size):
            is_retired = retires(self._margins(first), arms.take(first), arms.take(last))
            self._note_gone(np.where(is_retired, first, last))
            first, last = first + is_retired, last - ~is_retired
        kept = first[:, None] + np.arange(size)
        self._means, self.in_play = self._means.take(kept), arms.take(kept)

    def leaders(self) -> Ints:
        self._note_gone(self._starts)
        return self._gone_arm

    def _margins(self, first: Ints) -> Floats:
        """How far the first arm in play leads every other, in standard errors times the noise."""
        leading = self._means.take(first)
        over_next = (leading - self._means.take(first + 1)) / np.sqrt(2 / self.pulls)
        over_gone = (leading - self._gone_mean) / np.sqrt(1 / self.pulls + 1 / self._gone_pulls)
        margins = np.minimum(over_next, over_gone)
        return np.asarray(margins + self._jitter * (1e-7 * np.abs(margins) + 1e-300))

    def _note_gone(self, places: Ints) -> None:
        means = self._means.take(places)
        rows = np.flatnonzero(means > self._gone_mean)
        self._gone_arm[rows] = self.in_play.take(places[rows])
        self._gone_mean[rows], self._gone_pulls[rows] = means[rows], self.pulls
