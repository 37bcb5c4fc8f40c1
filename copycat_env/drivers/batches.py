"""Driving a batch agent through many episodes at once."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Floats, Ints, Mask
from ..inputs.errors import CopycatError
from ..model.batch_pulls import BatchPulls
from ..model.coding import largest_in_rows
from ..model.problem import Problem
from ..model.rewards import reward_model
from ..model.transcript import Transcript
from .batch_agent import BatchAgent, BatchPlay, StreamedAgent
from .batch_record import Round, Step, as_rows, transcripts_of
from .protocol import run_generator
from .referee import Referee
from .rounds import thetas_of
from .streams import SCORED, stream

_RECORDED = 100_000_000  # coefficients that a batch may come to: 400 MB
_HELD = 20_000_000  # numbers in a matrix of arms by rank for each episode, as a learner may keep
_BLOCK = 500_000  # pulls whose noise is drawn at once
_SLACK = 8  # times the rounds of the first episode, that others may play


def most_episodes(problem: Problem, steps: int | None = None) -> int:
    """The largest batch that keeps memory bounded, if it takes so many steps, or one a pull."""
    fitting = _RECORDED // ((steps or problem.budget) * problem.n_arms)
    return max(1, min(fitting, _HELD // (problem.n_arms * problem.rank)))


def most_steps(problem: Problem, agent: BatchAgent, seed: int, theta: Floats | None) -> int:
    """How many steps to allow for: the budget, unless the first episode is a few whole rounds."""
    with suppress(CopycatError):  # the run itself will tell of a fault
        limit = problem.budget // _SLACK
        batch = play_batch(problem, agent, seed, range(1), theta=theta, most_rounds=limit)
        return _SLACK * len(batch.steps) or problem.budget
    return problem.budget


@dataclass
class Batch:
    """Episodes that were played together. Each array has a row for each."""

    thetas: Floats
    means: Floats
    altered: Mask  # whether the coding rule changed an action
    recommendations: NDArray[np.intp] = field(init=False)
    pulls: Ints = field(init=False)
    streams: list[np.random.Generator] = field(default_factory=list)  # that the agent was handed
    steps: list[Step] = field(default_factory=list)  # as played

    def transcripts(self) -> Iterator[Transcript]:
        """What Chloe saw of each episode."""
        return transcripts_of(self.steps, *self.means.shape)


def play_batch(
    problem: Problem,
    agent: BatchAgent,
    seed: int,
    numbers: range,
    phase: str = SCORED,
    theta: Floats | None = None,
    watched: bool = True,
    most_rounds: int | None = None,
) -> Batch:
    """Play these episodes. Their θs, and the noise of single pulls, are as for any other agent.

    `theta` is one for all, or a row for each. Unless `watched`, the pulls are not recorded.
    With `most_rounds`, any more steps, or one that is no round, raise `CopycatError`.
    """
    episodes, n_arms = len(numbers), problem.n_arms
    if theta is None:
        theta = thetas_of(problem, seed, phase, numbers)
    means = np.broadcast_to(theta @ problem.arms.T, (episodes, n_arms)).copy()
    batch = Batch(
        np.broadcast_to(theta, (episodes, problem.dim)), means, np.zeros(episodes, dtype=bool)
    )
    model = reward_model(problem)
    variates = _variates(problem, (stream(seed, phase, number, "noise") for number in numbers))
    # Making a stream for each episode would cost more than a few rounds do.
    round_noise = stream(seed, phase, numbers[0], "noise").spawn(1)[0]
    starts, flat_means = np.arange(episodes) * n_arms, means.ravel()

    @cache  # made on demand, as most episodes see no tie
    def tie_breaker(row: int) -> np.random.Generator:
        return stream(seed, phase, numbers[row], "ties")

    def answer_round(counts: Ints) -> Floats:
        # For every arm, so that one episode's pulls do not move another's noise.
        drawn, places = model.variates(round_noise, counts.size), np.flatnonzero(counts > 0)
        sizes, rewards = counts.take(places), np.zeros(counts.shape)
        rewards.put(places, model.rewards(means.take(places), drawn.take(places), sizes))
        if watched:
            rows, arms = np.array(np.divmod(places, n_arms), dtype=np.int32)
            batch.steps.append(Round(rows, arms, sizes))
        return rewards

    def answer(pulls: BatchPulls) -> Floats:
        if most_rounds is not None and (pulls.counts is None or len(batch.steps) >= most_rounds):
            raise CopycatError("this agent does not play in a few rounds")
        if pulls.counts is not None:
            return answer_round(pulls.counts)
        played: Any = pulls.arms
        if (asked := pulls.coefficients) is not None:
            is_plain = problem.coding == "none"
            played = largest_in_rows(asked, tie_breaker) if is_plain else asked
            if problem.coding != "linear":
                legal = as_rows(played, n_arms) if is_plain else problem.legal(asked)
                changed = (np.abs(legal - asked) > 1e-6).any(axis=1)  # beyond float32's rounding
                batch.altered |= changed
                played = played if is_plain else np.where(changed[:, None], legal, asked)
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
    batch.pulls = np.broadcast_to(problem.budget - referee.left, episodes)
    return batch


def _variates(problem: Problem, unmade: Iterable[np.random.Generator]) -> Iterator[Floats]:
    """The rewards' randomness at each step, drawn in blocks from each episode's own stream."""
    streams = list(unmade)
    model, steps = reward_model(problem), min(problem.budget, 1 + _BLOCK // len(streams), 4096)
    while True:
        yield from np.array([model.variates(rng, steps) for rng in streams]).T.copy()
