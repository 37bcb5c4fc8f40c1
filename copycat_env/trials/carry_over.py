"""Randomisation tests of whether an agent carries rewards from one episode into another.

Replays cannot settle that: an honest agent may have a generator of its own, and one that has summed
many episodes names one arm every time. So some episodes get loud rewards, under θ or -θ by a coin's
toss, and others have θ = 0. An honest agent's conduct in those is independent of the coin.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..drivers.batch_agent import plays_batches
from ..drivers.batches import play_batch
from ..drivers.rounds import play_rounds, thetas_of
from ..drivers.streams import stream
from ..inputs.arrays import Floats
from ..inputs.errors import PluginFault, Rule, Unsuitable
from ..model.agent import Agent
from ..model.problem import Problem
from ..transport.inventory import Inventory
from ..transport.parcel import copier
from .trial import Trial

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
    label, problem = trial.label, trial.problem
    fresh = copier(trial.agent)  # the test's rewards are absurd, and the user's objects are spared
    agent = fresh()
    before, theta = Variables(agent), _loud_theta(problem)
    with suppress(PluginFault, Unsuitable):
        _leanings(agent, problem, 0, theta[None] / _LOUDNESS)
    names = Variables(agent).changed_since(before)
    # One loud episode tips a sum of rewards. A count of wins takes a block of them.
    block = int(np.clip(trial.settings.episodes // 8, _EPISODES // 2, _EPISODES))
    sizes = [min(_EPISODES, trial.batch_size)] if plays_batches(agent) else [1, block]
    blocks = (np.tile(theta, (size, 1)) for size in sizes)
    if names and any(_is_evident(_across_episodes(fresh, problem, each)) for each in blocks):
        raise PluginFault(
            f"{label} keeps state between episodes ({', '.join(names)}): the rewards of earlier "
            "episodes change what it does, so its figures would be wrong. Make its estimates, or "
            "the library's policy, anew at the start of each episode; `copycat check` tests this",
            rule=Rule.STATELESS,
        )
    if plays_batches(agent) and _is_evident(_within_a_batch(agent, problem, theta, *sizes)):
        raise PluginFault(
            f"{label} shares rewards between episodes of a batch, so its figures would be wrong; "
            "look for a sum, mean or max over the axis of episodes. `copycat check` tests this",
            rule=Rule.SEPARATE,
        )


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


def _across_episodes(
    fresh: Callable[[], Agent], problem: Problem, block: Floats
) -> Iterator[Floats]:
    """The same quiet episode after a block of θs of one sign, and after two more of the other."""

    def after(seed: int, *signs: int) -> Floats:
        agent = fresh()
        for sign in signs:
            _leanings(agent, problem, seed, sign * block)
        return np.asarray(_leanings(agent, problem, seed, 0 * block[:1])[0])

    for seed, sign in enumerate(_signs()):
        yield sign * (after(seed, sign) - after(seed, -sign, -sign))
        after(seed, sign)  # where no copy can be made, so that a running sum does not drift


def _within_a_batch(agent: Agent, problem: Problem, theta: Floats, size: int) -> Iterator[Floats]:
    """The quiet episodes of a batch whose others have one sign, and then the other."""
    is_loud = np.arange(size) % 2 == 0
    is_loud[-1] = True  # the first and last rows are likeliest to be copied
    for seed, sign in enumerate(_signs()):
        thetas = sign * np.outer(is_loud, theta)
        first, second = (_leanings(agent, problem, seed, each) for each in (thetas, -thetas))
        changes = sign * np.sign(first - second)[~is_loud]
        total = changes.sum(axis=0)
        yield np.where(np.abs(total) > 1.5 * np.linalg.norm(changes, axis=0), total, 0)


def _signs() -> list[int]:
    return list(stream(0, _PHASE, 0, "signs").choice([-1, 1], _ROUNDS))


@lru_cache(maxsize=1)
def _loud_theta(problem: Problem) -> Floats:
    thetas = thetas_of(problem, 0, _PHASE, range(4))
    # A difference has means of both signs, which matters where rewards are bounded.
    theta = thetas[0] - thetas.mean(axis=0) if np.ptp(thetas, axis=0).any() else thetas[0]
    spread = float(np.ptp(problem.arms @ theta)) or 1.0
    return np.asarray(_LOUDNESS * theta * (problem.noise + problem.prior.scale) / spread)


def _leanings(agent: Agent, problem: Problem, seed: int, thetas: Floats) -> Floats:
    """For an episode under each θ: how good its recommendation and pulls are under the loud θ."""
    means = problem.arms @ _loud_theta(problem)
    if plays_batches(agent):
        batch = play_batch(problem, agent, seed, range(len(thetas)), _PHASE, thetas)
        answers, transcripts = batch.recommendations.tolist(), list(batch.transcripts())
    else:
        played = [play_rounds(problem, agent, seed, n, _PHASE, x) for n, x in enumerate(thetas)]
        answers, transcripts = [x.recommendation for x in played], [x.transcript() for x in played]
    return np.column_stack([means[answers], [each.arm_counts @ means for each in transcripts]])


class Variables:
    """A digest of each variable in which an agent or observer could keep state."""

    def __init__(self, plugin: object) -> None:
        self._all = Inventory(plugin)
        scopes = {"self.": plugin, f"{type(plugin).__name__}.": type(plugin)}
        self._digests = {
            prefix + name: Inventory(value).digest
            for prefix, scope in scopes.items()
            for name, value in list(getattr(scope, "__dict__", {}).items())
            if not name.startswith(("__", "_abc_")) and not callable(value)
        } | {f"the global {name}": digest for name, digest in self._all.data_digests.items()}

    def changed_since(self, before: "Variables") -> list[str]:
        """The names of those that differ, or may."""
        if names := [k for k, digest in self._digests.items() if before._digests.get(k) != digest]:
            return names
        if self._all.digest != before._all.digest:
            return ["something that its functions hold"]
        return self._all.opaque[:1]
