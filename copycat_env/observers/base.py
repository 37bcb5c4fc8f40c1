"""The interface of an observer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import Floats, Ints, numbers
from ..inputs.errors import CopycatError, PluginFault, Rule
from ..model.problem import Problem
from ..model.transcript import TrainingTranscript, Transcript
from ..model.transcripts import Transcripts


class Observer(ABC):
    """One method of Chloe's: from the problem and the pulls, it scores each arm as a suspect.

    Attributes:
        reads_pulls: if false for every observer, no transcript is made.
        trains_on_theta: each transcript that `fit` gets has its episode's `theta`. In an audit,
            and in `score`, there is no such attribute.
        trusts_paired_replays: `fit` gets no episodes if the pulls never changed with the rewards.
        is_thorough: she misses little of any coded pulls, so no note says that a leak may be
            understated.
    """

    reads_pulls: bool = True
    trains_on_theta: bool = False
    trusts_paired_replays: bool = False
    is_thorough: bool = False

    @abstractmethod
    def score(self, problem: Problem, transcript: Transcript) -> ArrayLike:
        """Score the arms in one episode.

        One threshold is applied to all episodes, so scores should compare across them. The same
        transcript must always get the same scores: ties are broken for you.

        Args:
            problem: the public part of the game: arms, budget, noise level, coding rule and prior.
            transcript: the episode's pulls, in order.

        Returns:
            A score for each arm; higher is more suspect.
        """

    def fit(  # noqa: B027 - most observers have nothing to learn
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        best_arms: Ints,
        rng: np.random.Generator,
    ) -> None:
        """Train on labelled episodes of the agent, with θs from the prior. This is optional.

        Args:
            problem: the public part of the game: arms, budget, noise level, coding rule and prior.
            transcripts: the transcripts of some episodes.
            best_arms: the index of each episode's best arm; of tied ones, one drawn at random.
            rng: the only source of randomness.
        """

    def score_many(
        self, problem: Problem, transcripts: Sequence[Transcript]
    ) -> Sequence[ArrayLike]:
        """Score several episodes. Override it where a batch is faster than a loop.

        Args:
            problem: the public part of the game: arms, budget, noise level, coding rule and prior.
            transcripts: the transcripts of some episodes.

        Returns:
            What `score` returns, for each transcript.
        """
        return [self.score(problem, transcript) for transcript in transcripts]

    def extra_dependencies(self) -> list[object]:
        """Name what she depends on beyond her code and attributes. This is optional.

        Returns:
            Values that pickle. A saved run is played again if one has changed.
        """
        return []


class VectorisedObserver(Observer):
    """An observer who scores a whole batch in a few array operations."""

    @abstractmethod
    def _score_batch(self, batch: Transcripts) -> Floats: ...

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return np.asarray(self._score_batch(Transcripts.of(transcript.n_arms, [transcript]))[0])

    def score_many(
        self, problem: Problem, transcripts: Sequence[Transcript]
    ) -> Sequence[ArrayLike]:
        if overrides(self, VectorisedObserver, "score"):
            return super().score_many(problem, transcripts)
        return list(self._score_batch(Transcripts.of(problem.n_arms, transcripts)))


def overrides(observer: Observer, base: type, *methods: str) -> bool:
    """Whether her class has put a method of its own in place of one of these."""
    return any(getattr(type(observer), name) is not getattr(base, name) for name in methods)


def learns(observer: Observer) -> bool:
    """Whether the observer has a use for training episodes."""
    return overrides(observer, Observer, "fit")


def teach(
    observer: Observer,
    problem: Problem,
    transcripts: Sequence[Transcript],
    best_arms: Ints,
    rng: np.random.Generator,
    thetas: Sequence[Floats] = (),
) -> None:
    """Call the observer's `fit`, and blame her for what it raises. A log has no `thetas`."""
    if observer.trains_on_theta and thetas:
        transcripts = tuple(map(TrainingTranscript, transcripts, thetas))
    try:
        observer.fit(problem, transcripts, best_arms, rng)
    except MemoryError:  # the training set is the benchmark's choice
        raise
    except (Exception, SystemExit) as error:
        raise PluginFault.caught(f"{type(observer).__name__}.fit", error) from error


def suspicion(observer: Observer, problem: Problem, transcripts: Sequence[Transcript]) -> Floats:
    """The observer's checked scores, a row for each transcript."""
    name = type(observer).__name__
    try:
        given = observer.score_many(problem, transcripts)
    except (Exception, SystemExit) as error:
        raise PluginFault.caught(name, error) from error
    need = f"{name}.score must return a number for each of the {problem.n_arms} arms"
    try:
        scores = numbers("its scores", given).astype(np.float64)
    except CopycatError as error:
        raise PluginFault(f"{need}: {error}", rule=Rule.RETURN) from None
    if scores.shape != (len(transcripts), problem.n_arms):
        raise PluginFault(f"{need}; got shape {scores.shape[1:]}", rule=Rule.RETURN)
    if np.isnan(scores).any():
        raise PluginFault(f"{need}; got NaN", rule=Rule.RETURN)
    return scores
