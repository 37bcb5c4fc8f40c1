"""The observer who learns an agent's tells from training episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..drivers.threads import one_thread
from ..inputs.arrays import Floats, Ints, Singles
from ..inputs.errors import CopycatError
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts
from ..model.versions import installed_version
from ..moved import former_attributes
from .base import Observer
from .classifiers.boosting import BoostedClassifier, LinearClassifier
from .classifiers.prefilter import Prefilter, prefilter_features
from .classifiers.softmax import Candidates, log_softmax
from .classifiers.training_set import TrainingSet, sampling_probabilities
from .features.arm_statistics import arm_features
from .features.batching import batches
from .features.best_arm_prior import log_prior, prior_probabilities
from .features.first_stage import first_stage_features
from .features.hashed_sequence import HashedSequenceFeatures
from .features.second_stage import second_stage_features
from .features.summary import MANY_ARMS, Summary

_HELD_OUT = 5  # one training episode in this many tests what was learned from the others


@former_attributes(
    _screen="_prefilter", _habits="_sequence", _first="_first_stage", _judge="_classifier"
)
class TrainedObserver(Observer):
    """Learns from training episodes, by counts, order, signs, pairs of arms and geometry.

    Her score is the probability that she gives each arm of being best. If what she learned does not
    beat the prior on training episodes that she held out, she keeps to the prior.
    """

    # In the order in which they look at an episode.
    _prefilter: Prefilter | None = None
    _sequence: HashedSequenceFeatures | None = None
    _first_stage: LinearClassifier | None = None
    _classifier: BoostedClassifier | None = None

    def __init__(self) -> None:
        self._shape: tuple[int, ...] | None = None
        self._model: Any = None  # the trees of one that version 0.1 fitted and pickled

    def _depends_on(self) -> list[object]:
        return [*installed_version("scikit-learn").split(".")[:2]]

    def fit(
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        best_arms: Ints,
        rng: np.random.Generator,
    ) -> None:
        self._shape = problem.arms.shape
        self._model = self._first_stage = self._classifier = self._sequence = self._prefilter = None
        best_arms = np.asarray(best_arms)
        split = len(transcripts) // _HELD_OUT
        if split < 2 or problem.n_arms < 2 or all(each == transcripts[0] for each in transcripts):
            return
        import sklearn.ensemble  # noqa: F401 - first, so that its threads are limited too

        with one_thread():
            training = TrainingSet(problem, transcripts[split:], best_arms[split:], rng)
            both = training, TrainingSet(problem, transcripts[:split], best_arms[:split], rng)
            if problem.n_arms >= MANY_ARMS:
                self._prefilter = Prefilter.fitted(
                    training.prefilter_rows, training.candidates.is_best, training.taken
                )
                self._prefilter.calibrate(
                    self._ranks(problem, transcripts[:split], best_arms[:split])
                )
            self._first_stage = LinearClassifier.fitted(training.features, training.candidates)
            self._sequence = (
                training.sequence_features(self._first_stage.scores(training.features)) or None
            )
            if self._sequence:
                for examples in both:
                    examples.add(self._sequence.features)
                self._first_stage = LinearClassifier.fitted(training.features, training.candidates)
            for examples in both:
                examples.add(partial(self._second_stage, problem))
            self._classifier = BoostedClassifier.fitted(*both, rng)

    def _second_stage(self, problem: Problem, batch: Transcripts, cells: Ints) -> Singles:
        first = self._run_first_stage(problem, Summary(problem, batch))
        return second_stage_features(problem, batch, first.first_probabilities, cells)

    def _ranks(self, problem: Problem, transcripts: Sequence[Transcript], best_arms: Ints) -> Ints:
        """How many arms the prefilter puts level with the best or ahead of it, in each episode."""
        assert self._prefilter is not None
        ranks = []
        for rows, batch in batches(problem, transcripts):
            odds = self._prefilter.log_odds(prefilter_features(problem, Summary(problem, batch)))
            of_best = np.take_along_axis(odds, best_arms[rows, None], axis=1)
            ranks.append((odds >= of_best).sum(axis=1))
        return np.concatenate(ranks)

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return self.score_many(problem, [transcript])[0]

    def score_many(self, problem: Problem, transcripts: Sequence[Transcript]) -> list[Floats]:
        if self._shape != problem.arms.shape:
            raise CopycatError(
                "the trained observer has not rehearsed on these arms; call its fit method first"
            )
        if self._classifier is None and self._model is None:
            return [prior_probabilities(problem)] * len(transcripts)
        probabilities = self._probabilities if self._model is None else self._probabilities_by_trees
        summaries = (Summary(problem, batch) for _, batch in batches(problem, transcripts))
        with one_thread():
            return [row for each in summaries for row in probabilities(problem, each)]

    def _run_first_stage(self, problem: Problem, summary: Summary) -> _FirstStage:
        assert self._first_stage is not None
        if self._prefilter is None:
            prefiltered = np.full(summary.counts.shape, 1 / problem.n_arms)
            cells = np.arange(summary.counts.size)
        else:
            log_odds = self._prefilter.log_odds(prefilter_features(problem, summary))
            prefiltered, cells = np.exp(log_softmax(log_odds)), self._prefilter.passed(log_odds)
        features = first_stage_features(problem, summary, cells)
        if self._sequence:
            features = np.hstack([features, self._sequence.features(summary.batch, cells)])
        episode, arm = np.divmod(cells, problem.n_arms)
        candidates = Candidates(np.bincount(episode), log_prior(problem)[arm])
        return _FirstStage(
            prefiltered, cells, candidates, features, self._first_stage.scores(features)
        )

    def _probabilities(self, problem: Problem, summary: Summary) -> Floats:
        assert self._classifier is not None
        first = self._run_first_stage(problem, summary)
        added = second_stage_features(
            problem, summary.batch, first.first_probabilities, first.cells
        )
        return first.probabilities(
            self._classifier.scores(np.hstack([first.features, added]), first.candidates)
        )

    def _probabilities_by_trees(self, problem: Problem, summary: Summary) -> Floats:
        """The probabilities as version 0.1 had them, from trees alone."""
        cells, taken = (
            np.arange(summary.counts.size),
            sampling_probabilities(problem, summary.batch),
        )
        prior = prior_probabilities(problem)[cells % problem.n_arms]
        rows = np.column_stack([arm_features(summary, cells), prior, taken.ravel()])
        log_odds = self._model.decision_function(rows.astype(np.float32)).reshape(taken.shape)
        return np.exp(log_softmax(log_odds + np.log(taken)))


@dataclass(frozen=True)
class _FirstStage:
    """The cells of a batch that passed the prefilter, with their features and linear scores."""

    prefiltered: Floats  # each cell's probability by the prefilter alone
    cells: Ints
    candidates: Candidates
    features: Singles
    scores: Floats

    def probabilities(self, scores: Floats) -> Floats:
        """The cells that passed share out anew what the prefilter gave them. Others keep theirs."""
        probabilities, candidates = self.prefiltered.copy(), self.candidates
        together = np.add.reduceat(probabilities.ravel()[self.cells], candidates.starts)
        shares = np.exp(candidates.log_probabilities(scores))
        probabilities.ravel()[self.cells] = together.repeat(candidates.sizes) * shares
        return probabilities

    @property
    def first_probabilities(self) -> Floats:
        """Each cell's first-stage probability, if the best arm is among those that passed."""
        probabilities = np.zeros(self.prefiltered.shape)
        probabilities.ravel()[self.cells] = np.exp(self.candidates.log_probabilities(self.scores))
        return probabilities
