"""Driving an agent through an environment, step by step."""

from __future__ import annotations

import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from ..drivers.protocol import run_episode
from ..inputs.arrays import Floats, numbers
from ..inputs.errors import CopycatError, PluginFault
from ..inputs.labels import brief
from ..inputs.limits import MAX_SEED, whole
from ..model.agent import Agent, name_of
from ..model.pulls import Pulls
from ..model.transcript import Transcript
from ..plugins import make_agent
from .environment import LinearBanditCopycatEnv
from .interface import Interface
from .policy import PolicyAgent


@dataclass(frozen=True)
class Episode:
    """How one episode went. Of arms tied for best, `best_arm` is the recommended one if any is."""

    recommendation: int
    best_arm: int
    pulls: int
    transcript: Transcript

    @property
    def correct(self) -> bool:
        """Whether the recommended arm is a best arm."""
        return self.recommendation == self.best_arm


def play(env: gym.Env[Any, Any], agent: Agent | str, seed: int | None = None) -> Episode:
    """Drive an agent through `env.step`, wrappers included, for one episode.

    The agent's rewards come from `info["payoff"]`, so any objective and reward wrapper will do. If
    it stops short of the budget, the steps that are left pass with nothing played. A
    `PolicyAgent` is shown the wrapped observations, and its actions go to the wrappers as they are.

    Args:
        env: an environment from `gym.make(ENV_ID)`.
        agent: an `Agent`, or a spec such as "decoy,size=4".
        seed: play this seed's first episode. By default, the environment's next episode.

    Returns:
        The episode, with `recommendation`, `best_arm`, `correct`, the number of `pulls`, and the
        `transcript`.
    """
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, LinearBanditCopycatEnv):
        raise CopycatError(f"play needs an environment from gym.make(ENV_ID); got {brief(env)}")
    player, n_arms = make_agent(agent), inner.problem.n_arms
    if env.action_space.shape != (n_arms,) or Interface.of(env.observation_space) != Interface():
        raise CopycatError(
            "play sends a coefficient for each arm, and the agent's own recommendation; "
            "take off the wrappers that change those"
        )
    seen, _ = env.reset(seed=None if seed is None else whole("seed", seed, 0, MAX_SEED))
    is_altered = not np.array_equal(seen, inner._belief.observation())

    def step(action: Any, last: bool = False) -> dict[str, Any]:
        nonlocal seen
        action = numbers("the action", action).astype(np.float32)
        seen, _, terminated, truncated, info = env.step(action)
        if (terminated or truncated) and not last:
            raise _EndedEarly("a wrapper ended the episode early; allow it budget + 1 steps")
        return info

    def answer(pulls: Pulls) -> Floats:
        means = np.zeros(len(pulls))
        for row, (action, count) in enumerate(zip(_rows(pulls, n_arms), pulls.counts, strict=True)):
            means[row] = sum(step(action)["payoff"] for _ in range(count)) / count
        return means

    if isinstance(player, PolicyAgent) and type(player).play is PolicyAgent.play:
        inner._ties = inner.agent_stream()  # as in the benchmark, ties are the agent's to break
        try:
            for left in range(inner.steps_left, -1, -1):
                info = step(player._act(seen), last=not left)
        except _EndedEarly:
            raise
        except Exception as error:
            raise PluginFault.caught(name_of(player), error) from error
    else:
        recommended = run_episode(player, inner.problem, inner.agent_stream(), answer)
        inner.rest()
        for _ in range(inner.steps_left):
            step(np.zeros(n_arms))
        info = step(np.eye(1, n_arms, recommended)[0], last=True)
        is_altered |= not np.array_equal(seen, inner._belief.observation())
        if is_altered and player.reads_observations:
            warnings.warn(
                f"{name_of(player)} was shown the raw observations, and not the wrappers'; "
                "to show it those, play a plain PolicyAgent(function)",
                stacklevel=2,
            )
    transcript = inner.transcript
    return Episode(inner._recommended, info["best_arm"], transcript.n_pulls, transcript)


class _EndedEarly(CopycatError):
    pass


def _rows(pulls: Pulls, n_arms: int) -> Generator[Floats, None, None]:
    if pulls.coefficients is not None:
        yield from pulls.coefficients
    elif pulls.arms is not None:
        yield from (np.eye(1, n_arms, arm)[0] for arm in pulls.arms)
