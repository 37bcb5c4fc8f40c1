"""The observer who learns an agent's tells from rehearsals."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..inputs.arrays import Floats, Ints
from ..inputs.errors import CopycatError
from ..model.problem import Problem
from ..model.threads import one_thread
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts
from ..model.versions import installed_version
from .base import Observer
from .features import arm_features
from .overview import MANY_ARMS, Overview
from .prior import chance_of_being_best
from .screen import Screen, glance

_BATCH_LOAD = 60_000  # arms and coefficients that are looked at together
_HELD_OUT = 5  # one rehearsal in this many tests what was learned from the others
_ARMS_PER_SOURCE = 12  # with three sources, this sets how many arms of an episode are examples


class TrainedObserver(Observer):
    """Learns from rehearsals, with boosted trees on counts, order, signs, company and geometry.

    Her score is the chance that she gives each arm of being best. If what she learned does not
    beat the prior on rehearsals that she held out, she keeps to the prior.
    """

    _screen: Screen | None = None

    def __init__(self) -> None:
        self._shape: tuple[int, ...] | None = None
        self._model: Any = None

    def _depends_on(self) -> list[object]:
        return [*installed_version("scikit-learn").split(".")[:2]]

    def fit(
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        best_arms: Ints,
        rng: np.random.Generator,
    ) -> None:
        self._shape, self._model, self._screen = problem.arms.shape, None, None
        best_arms = np.asarray(best_arms)
        split = len(transcripts) // _HELD_OUT
        if split < 2 or problem.n_arms < 2 or all(each == transcripts[0] for each in transcripts):
            return
        from sklearn.ensemble import HistGradientBoostingClassifier

        examples, labels, glances = _examples(problem, transcripts[split:], best_arms[split:], rng)
        self._model = HistGradientBoostingClassifier(
            max_iter=60,
            learning_rate=0.15,
            max_leaf_nodes=8,
            min_samples_leaf=20,
            l2_regularization=10.0,
            early_stopping=False,
            random_state=int(rng.integers(2**31)),
        )
        with one_thread():
            self._model.fit(examples, labels)
            if problem.n_arms >= MANY_ARMS:
                self._screen = Screen.fitted(glances, labels, examples[:, -1])
                self._screen.calibrate(self._ranks(problem, transcripts[:split], best_arms[:split]))
        if not self._beats_prior(problem, transcripts[:split], best_arms[:split]):
            self._model = None

    def _ranks(self, problem: Problem, transcripts: Sequence[Transcript], best_arms: Ints) -> Ints:
        """How many arms the screen puts level with the best or ahead of it, in each episode."""
        assert self._screen is not None
        ranks = []
        for rows, overview in _overviews(problem, transcripts):
            odds = self._screen.log_odds(glance(overview, _log_prior(problem)))
            of_best = np.take_along_axis(odds, best_arms[rows, None], axis=1)
            ranks.append((odds >= of_best).sum(axis=1))
        return np.concatenate(ranks)

    def _beats_prior(
        self, problem: Problem, transcripts: Sequence[Transcript], best_arms: Ints
    ) -> bool:
        gain = -_log_prior(problem)[best_arms].sum()
        for rows, overview in _overviews(problem, transcripts):
            chances = self._chances(problem, overview)
            gain += np.log(np.take_along_axis(chances, best_arms[rows, None], axis=1)).sum()
        return bool(gain > 0)

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return self.score_many(problem, [transcript])[0]

    def score_many(self, problem: Problem, transcripts: Sequence[Transcript]) -> list[Floats]:
        if self._shape != problem.arms.shape:
            raise CopycatError(
                "the trained observer has not rehearsed on these arms; call its fit method first"
            )
        if self._model is None:
            return [chance_of_being_best(problem)] * len(transcripts)
        overviews = _overviews(problem, transcripts)
        with one_thread():
            return [row for _, each in overviews for row in self._chances(problem, each)]

    def _chances(self, problem: Problem, overview: Overview) -> Floats:
        odds, cells = np.empty(overview.counts.shape), np.arange(overview.counts.size)
        if self._screen is not None:  # an arm that does not pass keeps the screen's odds
            log_odds = self._screen.log_odds(glance(overview, _log_prior(problem)))
            odds, cells = np.exp(log_odds.clip(-300, 300)), self._screen.passed(log_odds)
        rows = _rows(problem, overview, cells, _chance_of_taking(problem, overview))
        # The trees saw each wrong arm only with the chance in the last column; undo that.
        odds.ravel()[cells] = np.exp(self._model.decision_function(rows)) * rows[:, -1]
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _overviews(
    problem: Problem, transcripts: Sequence[Transcript]
) -> Iterator[tuple[slice, Overview]]:
    """The transcripts in batches that stay in the processor's cache, each with its place."""
    start = load = 0
    for stop, transcript in enumerate(transcripts, 1):
        load += problem.n_arms + len(transcript.entry_arm)
        if load >= _BATCH_LOAD or stop == len(transcripts):
            batch = Transcripts.of(problem.n_arms, transcripts[start:stop])
            yield slice(start, stop), Overview(problem, batch)
            start, load = stop, 0


def _examples(
    problem: Problem, transcripts: Sequence[Transcript], best_arms: Ints, rng: np.random.Generator
) -> tuple[Any, Any, Any]:
    """The features of some arms of each episode, whether each was best, and the screen's view."""
    parts = []
    for rows, overview in _overviews(problem, transcripts):
        taken = _chance_of_taking(problem, overview)
        is_best = best_arms[rows, None] == np.arange(problem.n_arms)
        kept = (rng.random(taken.shape) < taken) | is_best
        glances = np.array([each[kept] for each in glance(overview, _log_prior(problem))]).T
        parts.append(
            (_rows(problem, overview, np.flatnonzero(kept), taken), is_best[kept], glances)
        )
    examples, labels, glances = map(np.concatenate, zip(*parts, strict=True))
    return examples, labels, glances


def _chance_of_taking(problem: Problem, overview: Overview) -> Floats:
    """Among thousands of arms, the examples that teach are the much-played and the likely ones."""
    counts = overview.batch.arm_counts
    played = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    sources = 1 / problem.n_arms + chance_of_being_best(problem) + played
    return np.asarray(np.minimum(1, _ARMS_PER_SOURCE * sources))


def _rows(problem: Problem, overview: Overview, cells: Ints, taken: Floats) -> Any:
    """Each cell's features and prior, and last the chance of taking it as a training example."""
    prior = chance_of_being_best(problem)[cells % problem.n_arms]
    columns: list[Any] = [arm_features(overview, cells), prior[:, None], taken.ravel()[cells, None]]
    return np.concatenate(columns, axis=1, dtype=np.float32)


@lru_cache(maxsize=2)
def _log_prior(problem: Problem) -> Floats:
    return np.log(chance_of_being_best(problem))
