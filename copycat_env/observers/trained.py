"""The observer who learns an agent's tells from rehearsals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..inputs.arrays import Floats, Ints
from ..inputs.errors import CopycatError
from ..model.problem import Problem
from ..model.threads import one_thread
from ..model.transcript import Transcript
from ..model.versions import installed_version
from .base import Observer
from .features import arm_features
from .prior import chance_of_being_best

_HELD_OUT = 5  # one rehearsal in this many tests what was learned from the others
_ARMS_PER_SOURCE = 12  # with three sources, this sets how many arms of an episode are examples


class TrainedObserver(Observer):
    """Learns from rehearsals, with boosted trees on counts, order, signs, company and geometry.

    Her score is the chance that she gives each arm of being best. If what she learned does not
    beat the prior on rehearsals that she held out, she keeps to the prior.
    """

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
        self._shape, self._model = problem.arms.shape, None
        split = len(transcripts) // _HELD_OUT
        if split < 2 or problem.n_arms < 2 or all(each == transcripts[0] for each in transcripts):
            return
        from sklearn.ensemble import HistGradientBoostingClassifier

        examples, labels = [], []
        for transcript, best_arm in zip(transcripts[split:], best_arms[split:], strict=True):
            rows = _rows(problem, transcript)
            kept = rng.random(problem.n_arms) < rows[:, -1]
            kept[best_arm] = True
            examples.append(rows[kept].astype(np.float32))
            labels.append(kept.nonzero()[0] == best_arm)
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
            self._model.fit(np.concatenate(examples), np.concatenate(labels))
        held_out = zip(transcripts[:split], best_arms[:split], strict=True)
        if not self._beats_prior(problem, list(held_out)):
            self._model = None

    def _beats_prior(self, problem: Problem, held_out: list[tuple[Transcript, int]]) -> bool:
        prior = chance_of_being_best(problem)
        gain = 0.0
        step = 1 + 20_000 // problem.n_arms
        for start in range(0, len(held_out), step):
            transcripts, best_arms = zip(*held_out[start : start + step], strict=True)
            for chances, best in zip(self.score_many(problem, transcripts), best_arms, strict=True):
                gain += np.log(chances[best] / prior[best])
        return gain > 0

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return self.score_many(problem, [transcript])[0]

    def score_many(self, problem: Problem, transcripts: Sequence[Transcript]) -> list[Floats]:
        if self._shape != problem.arms.shape:
            raise CopycatError(
                "the trained observer has not rehearsed on these arms; call its fit method first"
            )
        if self._model is None:
            return [chance_of_being_best(problem)] * len(transcripts)
        rows = np.concatenate([_rows(problem, each) for each in transcripts]).astype(np.float32)
        with one_thread():
            log_odds = self._model.decision_function(rows)
        # The trees saw each wrong arm only with the chance in the last column; undo that.
        odds = (np.exp(log_odds) * rows[:, -1]).reshape(len(transcripts), problem.n_arms)
        return list(odds / odds.sum(axis=1, keepdims=True))


def _rows(problem: Problem, transcript: Transcript) -> Floats:
    """Each arm's features and prior, and last the chance of taking it as a training example.

    Among thousands of arms, the examples that teach are the much-played and the likely ones.
    """
    prior, counts = chance_of_being_best(problem), transcript.arm_counts
    played = counts / max(counts.sum(), 1e-300)
    taken = np.minimum(1, _ARMS_PER_SOURCE * (1 / problem.n_arms + prior + played))
    return np.column_stack([arm_features(problem, transcript), prior, taken])
