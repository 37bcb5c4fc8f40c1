"""The paper's two copycats: one counts pulls, one watches the end."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import Floats
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts
from .base import Observer


class _Batched(Observer):
    """An observer who scores a whole batch in a few array operations."""

    @abstractmethod
    def _score_batch(self, batch: Transcripts) -> Floats: ...

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return np.asarray(self._score_batch(Transcripts.of(transcript.n_arms, [transcript]))[0])

    def score_many(
        self, problem: Problem, transcripts: Sequence[Transcript]
    ) -> Sequence[ArrayLike]:
        if type(self).score is not _Batched.score:  # a subclass has a rule of its own
            return super().score_many(problem, transcripts)
        return list(self._score_batch(Transcripts.of(problem.n_arms, transcripts)))


class CountObserver(_Batched):
    """Suspects the arms that are pulled most: the threshold Chloe of the paper's Lemma 1."""

    def _score_batch(self, batch: Transcripts) -> Floats:
        return batch.arm_counts


class LastRoundObserver(_Batched):
    """Suspects the arms in the closing pulls: the later an arm was last played, the more."""

    def _score_batch(self, batch: Transcripts) -> Floats:
        # Rounds are not announced; calibration finds how far back "closing" has to reach.
        last_seen = np.zeros(len(batch) * batch.n_arms)
        np.maximum.at(last_seen, batch.entry_cell, batch.clock[1][batch.entry_run])
        return last_seen.reshape(len(batch), batch.n_arms)
