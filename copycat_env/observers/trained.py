"""The observer who learns an agent's tells from rehearsals."""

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
from .base import Observer
from .classifiers.boosting import Judge, Linear
from .classifiers.prefilter import Screen, glance
from .classifiers.softmax import Candidates, log_softmax
from .classifiers.training_set import Examples, chance_of_taking
from .features.arm_statistics import arm_features
from .features.batching import batches
from .features.best_arm_prior import chance_of_being_best, log_prior
from .features.first_stage import clues
from .features.hashed_sequence import Habits
from .features.second_stage import echoes
from .features.summary import MANY_ARMS, Overview

_HELD_OUT = 5  # one rehearsal in this many tests what was learned from the others


class TrainedObserver(Observer):
    """Learns from rehearsals, by counts, order, signs, pairs of arms and geometry.

    Her score is the chance that she gives each arm of being best. If what she learned does not
    beat the prior on rehearsals that she held out, she keeps to the prior.
    """

    # In the order in which they look at an episode.
    _screen: Screen | None = None
    _habits: Habits | None = None
    _first: Linear | None = None
    _judge: Judge | None = None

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
        self._model = self._first = self._judge = self._habits = self._screen = None
        best_arms = np.asarray(best_arms)
        split = len(transcripts) // _HELD_OUT
        if split < 2 or problem.n_arms < 2 or all(each == transcripts[0] for each in transcripts):
            return
        import sklearn.ensemble  # noqa: F401 - first, so that its threads are limited too

        with one_thread():
            taught = Examples(problem, transcripts[split:], best_arms[split:], rng)
            both = taught, Examples(problem, transcripts[:split], best_arms[:split], rng)
            if problem.n_arms >= MANY_ARMS:
                self._screen = Screen.fitted(taught.glances, taught.choices.is_best, taught.taken)
                self._screen.calibrate(self._ranks(problem, transcripts[:split], best_arms[:split]))
            self._first = Linear.fitted(taught.features, taught.choices)
            self._habits = taught.habits(self._first.scores(taught.features)) or None
            if self._habits:
                for examples in both:
                    examples.add(self._habits.features)
                self._first = Linear.fitted(taught.features, taught.choices)
            for examples in both:
                examples.add(partial(self._echoes, problem))
            self._judge = Judge.fitted(*both, rng)

    def _echoes(self, problem: Problem, batch: Transcripts, cells: Ints) -> Singles:
        look = self._look(problem, Overview(problem, batch))
        return echoes(problem, batch, look.first_chances, cells)

    def _ranks(self, problem: Problem, transcripts: Sequence[Transcript], best_arms: Ints) -> Ints:
        """How many arms the screen puts level with the best or ahead of it, in each episode."""
        assert self._screen is not None
        ranks = []
        for rows, batch in batches(problem, transcripts):
            odds = self._screen.log_odds(glance(problem, Overview(problem, batch)))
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
        if self._judge is None and self._model is None:
            return [chance_of_being_best(problem)] * len(transcripts)
        chances = self._chances if self._model is None else self._chances_by_trees
        overviews = (Overview(problem, batch) for _, batch in batches(problem, transcripts))
        with one_thread():
            return [row for each in overviews for row in chances(problem, each)]

    def _look(self, problem: Problem, overview: Overview) -> "_Look":
        assert self._first is not None
        if self._screen is None:
            screened = np.full(overview.counts.shape, 1 / problem.n_arms)
            cells = np.arange(overview.counts.size)
        else:
            log_odds = self._screen.log_odds(glance(problem, overview))
            screened, cells = np.exp(log_softmax(log_odds)), self._screen.passed(log_odds)
        features = clues(problem, overview, cells)
        if self._habits:
            features = np.hstack([features, self._habits.features(overview.batch, cells)])
        episode, arm = np.divmod(cells, problem.n_arms)
        candidates = Candidates(np.bincount(episode), log_prior(problem)[arm])
        return _Look(screened, cells, candidates, features, self._first.scores(features))

    def _chances(self, problem: Problem, overview: Overview) -> Floats:
        assert self._judge is not None
        look = self._look(problem, overview)
        added = echoes(problem, overview.batch, look.first_chances, look.cells)
        return look.chances(self._judge.scores(np.hstack([look.features, added]), look.candidates))

    def _chances_by_trees(self, problem: Problem, overview: Overview) -> Floats:
        """The chances as version 0.1 had them, from trees alone."""
        cells, taken = np.arange(overview.counts.size), chance_of_taking(problem, overview.batch)
        prior = chance_of_being_best(problem)[cells % problem.n_arms]
        rows = np.column_stack([arm_features(overview, cells), prior, taken.ravel()])
        log_odds = self._model.decision_function(rows.astype(np.float32)).reshape(taken.shape)
        return np.exp(log_softmax(log_odds + np.log(taken)))


@dataclass(frozen=True)
class _Look:
    """A first look at a batch: the cells that passed the screen, their features and scores."""

    screened: Floats  # each cell's chance by the screen alone
    cells: Ints
    candidates: Candidates
    features: Singles
    scores: Floats

    def chances(self, scores: Floats) -> Floats:
        """The cells that passed share out anew what the screen gave them. Others keep theirs."""
        chances, candidates = self.screened.copy(), self.candidates
        together = np.add.reduceat(chances.ravel()[self.cells], candidates.starts)
        shares = np.exp(candidates.log_chances(scores))
        chances.ravel()[self.cells] = together.repeat(candidates.sizes) * shares
        return chances

    @property
    def first_chances(self) -> Floats:
        """Each cell's chance at first sight, if the best arm is among those that passed."""
        chances = np.zeros(self.screened.shape)
        chances.ravel()[self.cells] = np.exp(self.candidates.log_chances(self.scores))
        return chances
