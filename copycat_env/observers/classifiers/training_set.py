"""The training set: the best arm of each episode, and a sample of the others as negatives."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...inputs.arrays import Floats, Ints, Singles
from ...model.problem import Problem
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts
from ..features.batching import batches
from ..features.best_arm_prior import log_prior, prior_probabilities
from ..features.first_stage import first_stage_features
from ..features.hashed_sequence import MOST_ENTRIES, HashedSequenceFeatures
from ..features.summary import Summary
from .prefilter import prefilter_features
from .softmax import LabelledCandidates

_ARMS_PER_SOURCE = 12  # with three sources, this sets how many arms of an episode are examples


class TrainingSet:
    """Some arms of each training episode, a row for each.

    Attributes:
        features, prefilter_rows: their features for the classifier, and for the prefilter.
        taken: the probability that each had of being here if it was not the best.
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
            summary, taken = Summary(problem, batch), sampling_probabilities(problem, batch)
            is_best = best_arms[rows, None] == np.arange(problem.n_arms)
            kept = (rng.random(taken.shape) < taken) | is_best
            self._cells.append(np.flatnonzero(kept))
            features = first_stage_features(problem, summary, self._cells[-1])
            prefilter_rows = np.array(
                [each[kept] for each in prefilter_features(problem, summary)]
            ).T
            offset = np.broadcast_to(log_prior(problem), kept.shape)[kept] - np.log(taken[kept])
            parts.append(
                (features, prefilter_rows, taken[kept], kept.sum(axis=1), offset, is_best[kept])
            )
        self.features: Singles
        self.features, self.prefilter_rows, self.taken, *candidates = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.candidates = LabelledCandidates(*candidates)

    def _batches(self) -> Iterator[tuple[Transcripts, Ints]]:
        joined = (batch for _, batch in batches(self._problem, self._transcripts))
        return zip(joined, self._cells, strict=True)

    def sequence_features(self, scores: Floats) -> HashedSequenceFeatures:
        """Sequence features, fitted to the residuals of these scores of the examples."""
        sequence_features, probabilities = (
            HashedSequenceFeatures(self._problem.n_arms),
            np.exp(self.candidates.log_probabilities(scores)),
        )
        start = entries = 0
        for batch, cells in self._batches():
            rows = slice(start, start := start + len(cells))
            tables = np.zeros((2, len(batch), batch.n_arms))
            tables.reshape(2, -1)[:, cells] = self.candidates.is_best[rows], probabilities[rows]
            sequence_features.learn(batch, tables[0] > 0, tables[1])
            if (entries := entries + len(batch.entry_arm)) > MOST_ENTRIES:
                break
        sequence_features.weigh()
        return sequence_features

    def add(self, features: Callable[[Transcripts, Ints], Singles]) -> None:
        """Add more features, from a function of a batch and some of its cells."""
        added = np.concatenate([features(*each) for each in self._batches()])
        self.features = np.concatenate([self.features, added], axis=1)


def sampling_probabilities(problem: Problem, batch: Transcripts) -> Floats:
    """Among thousands of arms, the examples that teach are the much-played and the likely ones."""
    counts = batch.arm_counts
    played = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    sources = 1 / problem.n_arms + prior_probabilities(problem) + played
    return np.asarray(np.minimum(1, _ARMS_PER_SOURCE * sources))
