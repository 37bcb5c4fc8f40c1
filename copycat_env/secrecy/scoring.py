"""Showing episodes to the observers, a minibatch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..drivers.streams import stream
from ..inputs.arrays import Floats, Ints, Mask
from ..inputs.errors import PluginFault
from ..model.problem import Problem
from ..model.transcript import Transcript, has_sums
from ..observers.base import Observer, suspicion
from ..observers.features.batching import batch_load

_BATCH_ENTRIES = 1_000_000  # coefficients that are scored together, at most


@dataclass(slots=True)
class LabelledEpisode:
    """One episode: what Chloe saw, and which arms were best. She is never handed this.

    `theta` is known for an episode that was simulated, and not for one from a log.
    """

    name: str
    transcript: Transcript
    best: Mask
    theta: Floats | None = None


@dataclass(frozen=True)
class Scored:
    """One observer's scores of a minibatch. Episodes with one transcript share a row."""

    label: str
    distinct: Floats
    rows: Ints
    draws: Floats  # that break ties between scores
    best: Mask
    targets: Ints

    @property
    def scores(self) -> Floats:
        """A row for each episode."""
        if len(self.distinct) in (1, len(self.rows)):
            return np.broadcast_to(self.distinct, self.draws.shape)
        return self.distinct[self.rows]


def targets_of(best: Mask, rng: np.random.Generator) -> Ints:
    """Chloe's target in each episode: of tied best arms, one drawn uniformly.

    Any other rule lets an observer gain on the baseline without looking. If it were enough to
    suspect one of the tied arms, she could halve her sets by leaving out each arm's duplicate.
    """
    picks = (rng.random(len(best)) * np.count_nonzero(best, axis=1)).astype(np.int64)
    rows, arms = np.divmod(np.flatnonzero(best), best.shape[1])
    return np.asarray(arms[rows.searchsorted(np.arange(len(best))) + picks])


class Scorer:
    """Scores the episodes of one phase in order, from the one numbered `first`.

    Attributes:
        tied: how many of them so far had several best arms.
        has_sums: whether any had a pull of several arms.
    """

    def __init__(
        self, problem: Problem, observers: dict[str, Observer], seed: int, phase: str, first: int
    ) -> None:
        self._problem, self._observers, self._seed = problem, observers, seed
        self._ties = stream(seed, phase, first, "suspects")
        self._picks = stream(seed, phase, first, "targets")
        self.tied, self.has_sums = 0, False
        self._latest: list[LabelledEpisode] = []
        self._scores: dict[str, Floats] = {}

    def score(self, minibatch: Sequence[LabelledEpisode]) -> list[Scored]:
        """Each observer's scores of the next episodes."""
        best = np.array([each.best for each in minibatch])
        draws, targets = self._ties.random(best.shape), targets_of(best, self._picks)
        firsts: dict[int, LabelledEpisode] = {}
        distinct = [e for e in minibatch if firsts.setdefault(id(e.transcript), e) is e]
        places = {key: row for row, key in enumerate(firsts)}
        rows = np.array([places[id(each.transcript)] for each in minibatch])
        # A fixed plan has one transcript for all episodes, and a large one is slow to score.
        if list(places) != [id(each.transcript) for each in self._latest]:
            observers = self._observers.items()
            self._scores = {label: self._ask(each, distinct) for label, each in observers}
            self.has_sums = self.has_sums or any(has_sums(each.transcript) for each in distinct)
        self._latest = distinct
        self.tied += int(np.count_nonzero(np.count_nonzero(best, axis=1) > 1))
        return [Scored(*each, rows, draws, best, targets) for each in self._scores.items()]

    def _ask(self, observer: Observer, episodes: list[LabelledEpisode]) -> Floats:
        try:
            return suspicion(observer, self._problem, [each.transcript for each in episodes])
        except PluginFault as fault:
            if len(episodes) > 1:
                for each in episodes:  # find the episode to blame
                    self._ask(observer, [each])
            raise fault.during(self._seed, episodes[0].name) from fault.__cause__


class _HasTranscript(Protocol):
    @property
    def transcript(self) -> Transcript: ...


Played = TypeVar("Played", bound=_HasTranscript)


def minibatches(
    problem: Problem,
    episodes: Iterable[Played],
    most: int | None = None,
    most_entries: int = _BATCH_ENTRIES,
) -> Iterator[list[Played]]:
    """The episodes in lists of bounded size: by default, as many as are scored together."""
    most = most or 1 + batch_load(problem) // problem.n_arms
    minibatch: list[Played] = []
    entries, last = 0, None
    for each in episodes:
        if each.transcript is not last:
            entries, last = entries + len(each.transcript.entry_arm), each.transcript
        minibatch.append(each)
        if len(minibatch) >= most or entries >= most_entries:
            yield minibatch
            minibatch, entries = [], 0
    if minibatch:
        yield minibatch
