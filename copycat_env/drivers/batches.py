"""Driving a batch agent through many episodes at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Floats, Mask
from ..model.batch_pulls import BatchPulls
from ..model.coding import Action, largest_in_rows
from ..model.problem import Problem
from ..model.rewards import reward_model
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts
from .batch_agent import BatchAgent, BatchPlay, StreamedAgent
from .protocol import run_generator
from .referee import Referee
from .rounds import theta_of
from .streams import SCORED, stream

_RECORDED = 100_000_000  # coefficients that a batch may come to: 400 MB
_HELD = 20_000_000  # numbers in a matrix of arms by rank for each episode, as a learner may keep
_BLOCK = 500_000  # pulls whose noise is drawn, or coefficients that are transcribed, at once


def most_episodes(problem: Problem) -> int:
    """The largest batch that keeps memory bounded."""
    fitting = _RECORDED // (problem.budget * problem.n_arms)
    return max(1, min(fitting, _HELD // (problem.n_arms * problem.rank)))


@dataclass
class Batch:
    """Episodes that were played together. Each array has a row for each."""

    thetas: Floats
    means: Floats
    altered: Mask  # whether the coding rule changed an action
    recommendations: NDArray[np.intp] = field(init=False)
    pulls: int = 0
    streams: list[np.random.Generator] = field(default_factory=list)  # that the agent was handed
    steps: list[NDArray[Any]] = field(default_factory=list)  # indices or coefficients, as played

    def transcripts(self) -> Iterator[Transcript]:
        """What Chloe saw of each episode."""
        episodes, n_arms = self.means.shape
        is_plain = all(step.ndim == 1 for step in self.steps)
        size = 1 + _BLOCK // (max(len(self.steps), 1) * (1 if is_plain else n_arms))
        if is_plain:
            arms = np.array(self.steps, dtype=np.int32).reshape(-1, episodes)
        for start in range(0, episodes, size):
            rows = slice(start, start + size)
            if is_plain:
                yield from Transcripts.of_arms(n_arms, arms[:, rows].T)
            else:
                coded = [_as_rows(step[rows], n_arms) for step in self.steps]
                yield from Transcripts.of_coefficients(np.stack(coded, axis=1))


def _as_rows(step: NDArray[Any], n_arms: int) -> Action:
    return step if step.ndim == 2 else (step[:, None] == np.arange(n_arms)).astype(np.float32)


def play_batch(
    problem: Problem,
    agent: BatchAgent,
    seed: int,
    numbers: range,
    phase: str = SCORED,
    theta: Floats | None = None,
    watched: bool = True,
) -> Batch:
    """Play these episodes, with the θs and the noise that they have for any other agent.

    `theta` is one for all, or a row for each. Unless `watched`, the pulls are not recorded.
    """
    episodes, n_arms = len(numbers), problem.n_arms
    if theta is None:
        theta = np.array([theta_of(problem, seed, phase, number) for number in numbers])
    means = np.broadcast_to(theta @ problem.arms.T, (episodes, n_arms)).copy()
    batch = Batch(
        np.broadcast_to(theta, (episodes, problem.dim)), means, np.zeros(episodes, dtype=bool)
    )
    model = reward_model(problem)
    variates = _variates(problem, [stream(seed, phase, number, "noise") for number in numbers])
    starts, flat_means = np.arange(episodes) * n_arms, means.ravel()

    @cache  # made on demand, as most episodes see no tie
    def tie_breaker(row: int) -> np.random.Generator:
        return stream(seed, phase, numbers[row], "ties")

    def answer(pulls: BatchPulls) -> Floats:
        played: Any = pulls.arms
        if (asked := pulls.coefficients) is not None:
            is_plain = problem.coding == "none"
            played = largest_in_rows(asked, tie_breaker) if is_plain else asked
            if problem.coding != "linear":
                legal = _as_rows(played, n_arms) if is_plain else problem.legal(asked)
                changed = (np.abs(legal - asked) > 1e-6).any(axis=1)  # beyond float32's rounding
                batch.altered |= changed
                played = played if is_plain else np.where(changed[:, None], legal, asked)
        batch.pulls += 1
        if watched:
            batch.steps.append(played.astype(np.int32) if played.ndim == 1 else played)
        if played.ndim == 1:
            expected = flat_means.take(starts + played)
        else:
            expected = np.einsum("nk,nk->n", played, means)
        return np.asarray(model.rewards(expected, next(variates)))

    def start() -> BatchPlay:
        if isinstance(agent, StreamedAgent) and type(agent).play_batch is StreamedAgent.play_batch:
            batch.streams = [stream(seed, phase, number, "agent") for number in numbers]
            return agent._play_streams(problem, batch.streams)
        batch.streams = [stream(seed, phase, numbers[0], "agent")]
        return agent.play_batch(problem, batch.streams[0], episodes)

    referee = Referee(agent, problem, episodes)
    batch.recommendations = referee.recommendations(run_generator(start, referee, answer))
    return batch


def _variates(problem: Problem, streams: list[np.random.Generator]) -> Iterator[Floats]:
    """The rewards' randomness at each step, drawn in blocks from each episode's own stream."""
    model, steps = reward_model(problem), min(problem.budget, 1 + _BLOCK // len(streams), 4096)
    while True:
        yield from np.array([model.variates(rng, steps) for rng in streams]).T.copy()
