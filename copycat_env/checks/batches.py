"""The checks of a batch agent: that it takes any size of batch, and keeps its episodes apart."""

import numpy as np

from ..drivers.batch_agent import BatchAgent
from ..drivers.batches import Batch, play_batch
from ..drivers.streams import SCORED, stream
from ..inputs.arrays import Floats
from ..inputs.errors import Rule
from ..model.problem import Problem
from ..model.transcripts import Transcripts
from .findings import Findings

_EPISODES = 96
_PAIRS = 16
_EVIDENT = 8.0  # a t of 15 degrees of freedom gets this far once in a million times


def outcome_of_batch(
    problem: Problem, theta: Floats | None, agent: BatchAgent, number: int
) -> object:
    """All that a batch did. Its size is none of the problem's, so that a mixed-up axis shows."""
    size = next(each for each in (5, 7, 9, 11) if each not in (*problem.arms.shape, problem.rank))
    batch = play_batch(problem, agent, 0, range(number * size, (number + 1) * size), theta=theta)
    return batch.recommendations.tolist(), list(batch.transcripts())


def check_separate(agent: BatchAgent, problem: Problem, findings: Findings) -> None:
    """Play pairs of batches that differ only in the θ of some episodes, and watch the others.

    With no randomness, any change in those is a fault. But an honest agent's draws may shift from
    one episode to another as the rewards change, so there the change must be a steady one.
    """
    rng = stream(0, "check", 0, "separate")
    is_watched = rng.permutation(np.arange(_EPISODES) % 2 == 0)
    is_watched[[0, -1]] = False  # the rows that are likeliest to be copied
    loud = problem.prior.sample(rng)
    has_drawn = not problem.reward_model.is_gaussian  # a round's rewards take more or fewer draws
    if problem.reward_model.is_bounded:  # so signs must differ
        loud = loud - problem.prior.sample(rng)
    loud = 10 * loud * (problem.noise + problem.prior.scale) / np.abs(problem.arms @ loud).max()
    quiet = problem.prior.sample(rng, _EPISODES) * min(1, 0.3 * problem.noise / problem.prior.scale)
    thetas = [np.where(is_watched[:, None], quiet, each) for each in (loud, -loud / 10)]

    changes = []
    for seed in range(_PAIRS):
        pair = [play_batch(problem, agent, seed, range(_EPISODES), theta=each) for each in thetas]
        first, second = (_conduct(each)[is_watched] for each in pair)
        changes.append((first - second).mean(axis=0))
        has_drawn |= any(_has_drawn(each, seed) for each in pair)
        has_changed = not np.allclose(first, second, rtol=0, atol=1e-5)
        if has_changed and not has_drawn:
            break
    else:
        error = np.std(changes, axis=0, ddof=1) / np.sqrt(_PAIRS)
        if not (np.abs(np.mean(changes, axis=0)) > _EVIDENT * error + 1e-5).any():
            return
    findings.fail(
        Rule.SEPARATE,
        "Some episodes of a batch went differently when only the rewards of others had changed. "
        "With a true θ that is cheating; look for a sum, mean or max over the axis of episodes.",
    )


def _has_drawn(batch: Batch, seed: int) -> bool:
    """Whether the agent used its generator, or spawned from it."""
    streams = batch.streams[0], stream(seed, SCORED, 0, "agent")
    used, unused = ((each.random(), each.spawn(1)[0].random()) for each in streams)
    return used != unused


def _conduct(batch: Batch) -> Floats:
    """A row for each episode: its answer, and where, when and how evenly it pulled."""
    n_arms = batch.means.shape[1]
    seen = Transcripts.of(n_arms, list(batch.transcripts()))
    share, end = (each[seen.entry_run] for each in seen.clock)
    shares = seen.by_cell(share * seen.entry_value)
    chosen = np.eye(n_arms)[batch.recommendations]
    is_right = batch.recommendations == batch.means.argmax(axis=1)
    timed = seen.by_cell(share * end * seen.entry_value)
    return np.column_stack([chosen, is_right, shares, timed, np.sort(shares), seen.n_runs])
