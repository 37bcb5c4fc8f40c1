"""The interface of an observer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import Floats, Ints, locked, numbers
from ..inputs.errors import CopycatError, PluginFault, Rule
from ..model.problem import Problem
from ..model.transcript import TrainingTranscript, Transcript
from ..model.transcripts import Transcripts
from ..model.verdict import best_arms, targets_of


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

    def fit_means(
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        means: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Train on every arm's true mean, in place of `fit`. By default it calls `fit`.

        The episodes are those that `fit` would get, up to 20 million means. If a log has no true
        means, `fit` is called; or if she has none, this is, with 1 for the best arm and else 0.

        Args:
            problem: the public part of the game: arms, budget, noise level, coding rule and prior.
            transcripts: the transcripts of some episodes.
            means: a row for each episode, with a column for each arm.
            rng: the only source of randomness.
        """
        best = best_arms(checked_means(problem, transcripts, means))
        self.fit(problem, transcripts, targets_of(best, rng), rng)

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
    return overrides(observer, Observer, "fit", "fit_means")


def checked_means(problem: Problem, transcripts: Sequence[Transcript], means: ArrayLike) -> Floats:
    """The means that `fit_means` was given, as a table."""
    table, shape = numbers("means", means).astype(np.float64), (len(transcripts), problem.n_arms)
    if (table.shape != shape and (table.size or transcripts)) or not np.isfinite(table).all():
        raise CopycatError(
            f"means needs finite numbers, in a row for each of the {shape[0]:,} transcripts and a "
            f"column for each of the {shape[1]:,} arms; got shape {table.shape}"
        )
    return table.reshape(shape)


def indicators(problem: Problem, best_arms: Ints) -> Floats:
    """What stands in for unknown means: 1 for each episode's best arm, and 0 for the others."""
    return np.asarray(np.arange(problem.n_arms) == np.asarray(best_arms)[:, None], np.float64)


def teach(
    observer: Observer,
    problem: Problem,
    transcripts: Sequence[Transcript],
    best_arms: Ints,
    rng: np.random.Generator,
    thetas: Sequence[Floats] = (),
    means: Sequence[Floats] = (),
) -> None:
    """Train the observer, and blame her for what she raises.

    A log has no `thetas`, and may have no `means`. Those may be of the first episodes only.
    """
    if observer.trains_on_theta and thetas:
        transcripts = tuple(map(TrainingTranscript, transcripts, thetas))
    has_fit, has_fit_means = (overrides(observer, Observer, x) for x in ("fit", "fit_means"))
    method = "fit_means" if has_fit_means and (means or not has_fit) else "fit"
    try:
        if method == "fit":
            observer.fit(problem, transcripts, best_arms, rng)
        else:
            table = np.array(means) if means else indicators(problem, best_arms)
            observer.fit_means(problem, transcripts[: len(table)], locked(table), rng)
    except MemoryError:  # the training set is the benchmark's choice
        raise
    except (Exception, SystemExit) as error:
        raise PluginFault.caught(f"{type(observer).__name__}.{method}", error) from error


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
