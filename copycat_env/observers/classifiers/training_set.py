"""Rehearsals as examples to learn from: the best arm of each, and a sample of the others."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...inputs.arrays import Floats, Ints, Singles
from ...model.problem import Problem
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts
from ..features.batching import batches
from ..features.best_arm_prior import chance_of_being_best, log_prior
from ..features.first_stage import clues
from ..features.hashed_sequence import MOST_ENTRIES, Habits
from ..features.summary import Overview
from .prefilter import glance
from .softmax import Choices

_ARMS_PER_SOURCE = 12  # with three sources, this sets how many arms of an episode are examples


class Examples:
    """Some arms of each rehearsal, a row for each.

    Attributes:
        features, glances: their clues, and what the screen goes by.
        taken: the chance that each had of being here if it was not the best.
    """

    def __init__(
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        best_arms: Ints,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._transcripts = problem, transcripts
        self._cells: list[Ints] = []
        parts = []
        for rows, batch in batches(problem, transcripts):
            overview, taken = Overview(problem, batch), chance_of_taking(problem, batch)
            is_best = best_arms[rows, None] == np.arange(problem.n_arms)
            kept = (rng.random(taken.shape) < taken) | is_best
            self._cells.append(np.flatnonzero(kept))
            features = clues(problem, overview, self._cells[-1])
            glances = np.array([each[kept] for each in glance(problem, overview)]).T
            offset = np.broadcast_to(log_prior(problem), kept.shape)[kept] - np.log(taken[kept])
            parts.append((features, glances, taken[kept], kept.sum(axis=1), offset, is_best[kept]))
        self.features: Singles
        self.features, self.glances, self.taken, *choices = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.choices = Choices(*choices)

    def _batches(self) -> Iterator[tuple[Transcripts, Ints]]:
        joined = (batch for _, batch in batches(self._problem, self._transcripts))
        return zip(joined, self._cells, strict=True)

    def habits(self, scores: Floats) -> Habits:
        """The habits that these scores of the examples do not explain."""
        habits, chances = Habits(self._problem.n_arms), np.exp(self.choices.log_chances(scores))
        start = entries = 0
        for batch, cells in self._batches():
            rows = slice(start, start := start + len(cells))
            tables = np.zeros((2, len(batch), batch.n_arms))
            tables.reshape(2, -1)[:, cells] = self.choices.is_best[rows], chances[rows]
            habits.learn(batch, tables[0] > 0, tables[1])
            if (entries := entries + len(batch.entry_arm)) > MOST_ENTRIES:
                break
        habits.weigh()
        return habits

    def add(self, features: Callable[[Transcripts, Ints], Singles]) -> None:
        """Add more features, from a function of a batch and some of its cells."""
        added = np.concatenate([features(*each) for each in self._batches()])
        self.features = np.concatenate([self.features, added], axis=1)


def chance_of_taking(problem: Problem, batch: Transcripts) -> Floats:
    """Among thousands of arms, the examples that teach are the much-played and the likely ones."""
    counts = batch.arm_counts
    played = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    sources = 1 / problem.n_arms + chance_of_being_best(problem) + played
    return np.asarray(np.minimum(1, _ARMS_PER_SOURCE * sources))
