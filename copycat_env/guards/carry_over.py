"""Randomisation tests of whether an agent carries rewards from one episode into another.

Replays cannot settle that: an honest agent may have a generator of its own, and one that has summed
many episodes names one arm every time. So some episodes get loud rewards, under θ or -θ by a coin's
toss, and others have θ = 0. An honest agent's conduct in those is independent of the coin.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ..drivers.batch_agent import plays_batches
from ..drivers.protocol import NO_ANSWER
from ..drivers.rounds import thetas_of
from ..drivers.streams import stream
from ..inputs.arrays import Floats
from ..inputs.errors import PluginFault, Rule, Unsuitable
from ..inputs.labels import printable
from ..model.agent import Agent
from ..model.problem import Problem
from ..transport.parcel import copier
from ..trials.episodes import EpisodeRange
from ..trials.trial import Trial
from .probing import probe
from .variables import Variables

_PHASE = "carry-over"
_EPISODES = 24  # in a block, or a batch
_LOUDNESS = 1000  # so that one episode outweighs the rewards of a long run
_ROUNDS = 60
# A bet on each round's sign: what it pays if wrong, undecided or right. By Ville's inequality,
# an honest agent multiplies a stake by _EVIDENT with a probability of at most its inverse.
_PAYOUTS = np.array([0.2, 0.6, 1.8])
_EVIDENT = 1e6


def refuse_carry_over(trial: Trial) -> None:
    """Raise if the rewards of other episodes sway the agent: its error would not be its own."""
    fresh = copier(trial.agent)  # the test's rewards are absurd, and the user's objects are spared
    agent, test, label = fresh(), _Test(trial), trial.label
    names = test.variables_that_change(agent)
    # One loud episode tips a sum of rewards. A count of wins takes a block of them.
    block = int(np.clip(trial.settings.episodes // 8, _EPISODES // 2, _EPISODES))
    sizes = [min(_EPISODES, trial.batch_size)] if plays_batches(agent) else [1, block]
    if names and any(_is_evident(test.across_episodes(fresh, size)) for size in sizes):
        raise PluginFault(
            f"{label} keeps state between episodes ({', '.join(names)}): the rewards of earlier "
            "episodes change what it does, so its figures would be wrong. Make its estimates, or "
            "the library's policy, anew at the start of each episode; `copycat check` tests this",
            rule=Rule.STATELESS,
        )
    if plays_batches(agent) and _is_evident(test.within_a_batch(agent, *sizes)):
        raise PluginFault(
            f"{label} shares rewards between episodes of a batch, so its figures would be wrong; "
            "look for a sum, mean or max over the axis of episodes. `copycat check` tests this",
            rule=Rule.SEPARATE,
        )
    if names and test.was_cut_short:
        note = (
            f"Note: {label} changes {', '.join(names)} as it plays, and does not stop on equal "
            "arms. So the test for kept state saw its pulls there, but not its answers."
        )
        print(printable(note), file=sys.stderr)


def _is_evident(rounds: Iterator[Floats]) -> bool:
    """Each round says, of the recommendations and of the pulls, how far they followed the sign."""
    stakes = np.ones(2)
    # An agent may fail on absurd rewards, which is no fault of its own.
    with suppress(PluginFault, Unsuitable), warnings.catch_warnings(action="ignore"):
        for agreement in rounds:
            stakes *= _PAYOUTS[1 + np.sign(agreement).astype(int)]
            if not 1 < stakes.max() < _EVIDENT:
                break
    return bool(stakes.max() >= _EVIDENT)


class _Test:
    """The rounds of both tests, on one trial's problem."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._loud = trial, _loud_theta(trial.problem)
        self._signs = stream(0, _PHASE, 0, "signs").choice([-1, 1], _ROUNDS).tolist()
        self.was_cut_short = False

    def variables_that_change(self, agent: Agent) -> list[str]:
        """In one episode with rewards of the usual size."""
        before = Variables(agent)
        with suppress(PluginFault, Unsuitable):
            self._leanings(agent, 0, self._loud / _LOUDNESS, 1)
        return Variables(agent).changed_since(before)

    def across_episodes(self, fresh: Callable[[], Agent], size: int) -> Iterator[Floats]:
        """The same quiet episode after a block of one sign, and after two more of the other."""

        def after(seed: int, *signs: int) -> Floats:
            agent = fresh()
            for sign in signs:
                self._leanings(agent, seed, sign * self._loud, size)
            return np.asarray(self._leanings(agent, seed, 0 * self._loud, 1)[0])

        for seed, sign in enumerate(self._signs):
            yield sign * (after(seed, sign) - after(seed, -sign, -sign))
            after(seed, sign)  # where no copy can be made, so that a running sum does not drift

    def within_a_batch(self, agent: Agent, size: int) -> Iterator[Floats]:
        """The quiet episodes of a batch whose others have one sign, and then the other."""
        is_loud = np.arange(size) % 2 == 0
        is_loud[-1] = True  # the first and last rows are likeliest to be copied
        for seed, sign in enumerate(self._signs):
            thetas = sign * np.outer(is_loud, self._loud)
            first, second = (self._leanings(agent, seed, each, size) for each in (thetas, -thetas))
            changes = sign * np.sign(first - second)[~is_loud]
            total = changes.sum(axis=0)
            yield np.where(np.abs(total) > 1.5 * np.linalg.norm(changes, axis=0), total, 0)

    def _leanings(self, agent: Agent, seed: int, theta: Floats, size: int) -> Floats:
        """For each of some episodes: how good its answer and its pulls are under the loud θ."""
        problem = self._trial.problem
        played = probe(self._trial, agent, EpisodeRange(problem, seed, _PHASE, range(size), theta))
        answers, means = np.array([x.recommendation for x in played]), problem.arms @ self._loud
        self.was_cut_short |= NO_ANSWER in answers
        of_answers = np.where(answers == NO_ANSWER, 0, means[answers])
        return np.column_stack([of_answers, [x.transcript.arm_counts @ means for x in played]])


def _loud_theta(problem: Problem) -> Floats:
    thetas = thetas_of(problem, 0, _PHASE, range(4))
    # A difference has means of both signs, which matters where rewards are bounded.
    theta = thetas[0] - thetas.mean(axis=0) if np.ptp(thetas, axis=0).any() else thetas[0]
    spread = float(np.ptp(problem.arms @ theta)) or 1.0
    return np.asarray(_LOUDNESS * theta * (problem.noise + problem.prior.scale) / spread)
