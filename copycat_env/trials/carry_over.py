"""Randomisation tests of whether an agent carries rewards from one episode into another.

Episodes that do not repeat prove nothing of the kind: the agent may have a generator of its own.
So some episodes get loud rewards, under θ or -θ, and others have θ = 0. An honest agent's conduct
in those is independent of the sign.
"""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..drivers.batch_agent import BatchAgent, plays_batches
from ..drivers.batches import most_episodes, play_batch
from ..drivers.rounds import play_rounds, theta_of
from ..drivers.streams import stream
from ..inputs.arrays import Floats
from ..inputs.errors import PluginFault, Rule, Unsuitable
from ..model.agent import Agent
from ..model.problem import Problem
from ..transport.inventory import Inventory

_PHASE = "carry-over"
_ROUNDS = 100
_EVIDENT = 5.0  # by Hoeffding's inequality, chance gets this far once in 130,000 times
_BATCH, _PAIRS = 24, 18  # episodes in a batch, and pairs of batches that must all be swayed


def refuse_carry_over(label: str, agent: Agent, problem: Problem) -> None:
    """Raise if the rewards of earlier episodes sway the agent: its error would not be its own."""
    with suppress(Exception):  # the test's rewards are absurd, and the user's object is spared them
        agent = copy.deepcopy(agent)
    theta, before = _loud_theta(problem), Variables(agent)
    signs, leanings = stream(0, _PHASE, 0, "signs").choice([-1, 1], _ROUNDS), []
    with _tolerant():
        for number, sign in enumerate([0, *signs]):
            # Doubling lets the latest rewards outweigh any running sum.
            _leanings(agent, problem, number + 1, sign * 2.0**number * theta[None])
            leanings.append(_leanings(agent, problem, 0, 0 * theta[None])[0])
            if number == 1 and not Variables(agent).changed_since(before):
                return
    changes = np.sign(np.diff(np.reshape(leanings, (-1, 2)), axis=0))
    if (np.abs(signs[: len(changes)] @ changes) > _EVIDENT * np.linalg.norm(changes, axis=0)).any():
        names = ", ".join(Variables(agent).changed_since(before))
        raise PluginFault(
            f"{label} keeps state between episodes ({names}): the rewards of earlier episodes "
            "change what it does, so its figures would be wrong. Make its estimates, or the "
            "library's policy, anew at the start of each episode; `copycat check` tests for this",
            rule=Rule.STATELESS,
        )


def refuse_pooling(label: str, agent: BatchAgent, problem: Problem) -> None:
    """Raise if the rewards of some episodes in a batch sway the others."""
    is_loud = np.arange(min(_BATCH, most_episodes(problem))) % 2 == 0
    is_loud[-1] = True  # the first and last rows are likeliest to be copied
    thetas = 100 * np.outer(is_loud, _loud_theta(problem))

    def is_swayed(seed: int) -> bool:
        with _tolerant():
            up, down = (_leanings(agent, problem, seed, sign * thetas) for sign in (1, -1))
            changes = np.sign(up - down)[~is_loud]
            return bool((changes.sum(axis=0) > 1.5 * np.linalg.norm(changes, axis=0)).any())
        return False

    if all(map(is_swayed, range(_PAIRS))):
        raise PluginFault(
            f"{label} shares rewards between episodes of a batch, so its figures would be wrong; "
            "look for a sum, mean or max over the axis of episodes. `copycat check` tests for this",
            rule=Rule.SEPARATE,
        )


@contextmanager
def _tolerant() -> Iterator[None]:
    """An agent may fail on absurd rewards, which is no fault of its own."""
    with suppress(PluginFault, Unsuitable), warnings.catch_warnings(action="ignore"):
        yield


def _loud_theta(problem: Problem) -> Floats:
    theta = theta_of(problem, 0, _PHASE, 0)
    spread = float(np.ptp(problem.arms @ theta)) or 1.0
    return theta * (problem.noise + problem.prior.scale) / spread


def _leanings(agent: Agent, problem: Problem, seed: int, thetas: Floats) -> Floats:
    """For an episode under each θ: how good its recommendation and pulls are under the loud θ."""
    means = problem.arms @ _loud_theta(problem)
    if plays_batches(agent):
        batch = play_batch(problem, agent, seed, range(len(thetas)), _PHASE, thetas)
        answers, transcripts = batch.recommendations.tolist(), list(batch.transcripts())
    else:
        played = [play_rounds(problem, agent, seed, 0, _PHASE, theta) for theta in thetas]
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
