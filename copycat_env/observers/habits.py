"""Order through the whole episode: the moments and patterns that go with the best arm.

Each time that an arm is played is described in several ways, such as "at pull 812" or "third in
its sweep, in the fifth eighth of the episode". Every such description is a mark. A mark that the
best arm collects far more or less often than expected gets a weight, and the rest get none.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Floats, Ints, Mask
from ..model.transcripts import Transcripts
from .moments import Moments

MOST_ENTRIES = 1_500_000  # coefficients that are worth learning from at one time
_KINDS = 64  # values of a pattern; those beyond share the last
_SCALES = (1, 8, 64)  # a pattern is told apart in each of this many windows of time
_MARKS = 4096  # of one way; a clock wraps around after as many ticks
_SURE = 4.5  # standard errors by which a mark must stand out: chance does that once in 150,000

_CLOCKS: dict[str, Callable[[Moments], Ints]] = {
    "the pulls before": lambda at: at.pulls[0],
    "the pulls after": lambda at: at.pulls[1],
    "the runs before": lambda at: at.runs[0],
    "the runs after": lambda at: at.runs[1],
    "the turns before": lambda at: at.turn,
}
_PATTERNS: dict[str, Callable[[Moments], Ints]] = {
    "its place in a sweep": lambda at: at.turn % at.batch.n_arms,
    "its rank among the arms played as often": lambda at: at.rank,
    "the gap since its last turn": lambda at: at.gap,
    "how long that gap has held": lambda at: at.streak(at.gap),
    "the arm before": lambda at: at.neighbour(-1),
    "the arm after": lambda at: at.neighbour(1),
    "the step from the arm before": lambda at: (
        (at.neighbour(-1) - at.batch.entry_arm) % at.batch.n_arms
    ),
    "how long it has followed that arm": lambda at: at.streak(at.neighbour(-1)),
    "the run's length": lambda at: at.batch.counts[at.run] % _KINDS,
    "its coefficient": lambda at: np.rint(8 * at.batch.entry_value + 8).astype(np.int64),
}
_WAYS = [(name, 1) for name in _CLOCKS] + [(name, n) for name in _PATTERNS for n in _SCALES]


class Habits:
    """The weight of each mark, learned batch by batch."""

    def __init__(self) -> None:
        # For each mark: how much more often than expected the best arm had it, and two measures
        # of that figure's variance: as seen, and as the chances would have it.
        self._sums = np.zeros((3, len(_WAYS), _MARKS))

    def learn(self, batch: Transcripts, is_best: Mask, chances: Floats) -> None:
        """Add how the marks fell, against the chance that each cell had of being best.

        Cells with next to no chance are passed over.
        """
        is_best, chances = is_best.ravel(), chances.ravel()
        surplus, variance = is_best - chances, chances * (1 - chances)
        own = (np.abs(surplus) > 1e-3)[batch.entry_cell].nonzero()[0]
        rows = (batch.entry_cell[own] * _MARKS).astype(np.min_scalar_type(len(chances) * _MARKS))
        for way, marks in enumerate(_marks(batch, range(len(_WAYS)))):
            pairs, times = np.unique(rows + marks[own].astype(rows.dtype), return_counts=True)
            cells, marks = (pairs // _MARKS).astype(np.intp), (pairs % _MARKS).astype(np.intp)
            gains = times * surplus[cells]
            terms = (gains, gains**2, times**2 * variance[cells])
            self._sums[:, way] += [np.bincount(marks, each, _MARKS) for each in terms]
        vars(self).pop("_weights", None)

    def fade(self, share: float) -> None:
        """Keep only this share of what was learned so far."""
        self._sums *= share
        vars(self).pop("_weights", None)

    @cached_property
    def _weights(self) -> Floats:
        surplus, seen, expected = self._sums
        noise = _SURE * np.sqrt(np.maximum(seen, expected))
        return np.asarray((surplus - surplus.clip(-noise, noise)) / (seen + expected + 1))

    def __bool__(self) -> bool:
        return bool(self._weights.any())

    def features(self, batch: Transcripts, cells: Ints) -> NDArray[np.float32]:
        """For each of these cells, the total weight of its marks in each way."""
        ways = np.flatnonzero(self._weights.any(axis=1)).tolist()
        totals = np.zeros((len(cells), len(_WAYS)), dtype=np.float32)
        for way, marks in zip(ways, _marks(batch, ways), strict=True):
            totals[:, way] = batch.by_cell(self._weights[way][marks]).ravel()[cells]
        return totals


def _marks(batch: Transcripts, ways: Iterable[int]) -> Iterator[Ints]:
    """Each entry's mark, in each of these ways."""
    moments = Moments(batch)
    kinds = cache(lambda name: np.minimum(_PATTERNS[name](moments), _KINDS - 1))
    windows = cache(lambda scale: moments.window(scale) * _KINDS)
    for name, scale in (_WAYS[way] for way in ways):
        yield _CLOCKS[name](moments) % _MARKS if name in _CLOCKS else windows(scale) + kinds(name)
