"""Two ways to drive an agent through an episode: step by step, and a whole round at a time."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import gymnasium as gym
import numpy as np

from .agent import Agent
from .arrays import Floats
from .environment import LinearBanditCopycatEnv
from .errors import CopycatError, PluginFault, Rule, Unsuitable
from .game import verdict
from .labels import brief
from .limits import MAX_SEED, whole
from .plugins import make_agent
from .problem import Problem
from .pulls import Pulls
from .rl.interface import Interface
from .streams import SCORED, stream
from .transcript import Transcript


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


def converse(
    agent: Agent, problem: Problem, rng: np.random.Generator, answer: Callable[[Pulls], Floats]
) -> int:
    """Run the agent's generator to its recommendation, checking each request before `answer`."""
    name = type(agent).__name__
    left = problem.budget
    generator: object = None
    means = None
    while True:
        try:
            if generator is None:
                generator = agent.play(problem, rng)
            if not isinstance(generator, Generator):
                break
            pulls = generator.send(means)
        except StopIteration as stop:
            return _checked_recommendation(name, stop.value, problem.n_arms)
        except Unsuitable:
            raise
        except (Exception, SystemExit) as error:
            raise PluginFault.caught(name, error) from error
        rule = Rule.LEGAL
        if not isinstance(pulls, Pulls):
            fault = f"yielded {brief(pulls)}; yield Pulls(...) or Pulls.of_arms(...)"
        elif misfit := pulls.misfit(problem.n_arms):
            fault = f"asked for an illegal action: {misfit}"
        elif pulls.total > left:
            rule = Rule.BUDGET
            fault = (
                f"overspent: it asked for {pulls.total:,} pulls with {left:,} of "
                f"{problem.budget:,} left; keep the total within problem.budget"
            )
        else:
            left -= pulls.total
            means = answer(pulls)
            continue
        raise PluginFault.paused(f"{name} {fault}", generator, rule)
    message = f"{name}.play must be a generator: yield Pulls, then return an arm's index"
    raise PluginFault(message, rule=Rule.RETURN)


def _checked_recommendation(name: str, value: object, n_arms: int) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and 0 <= value < n_arms:
        return int(value)
    raise PluginFault(
        f"{name} returned {brief(value)}; return an arm's index, an int from 0 to {n_arms - 1}",
        rule=Rule.RETURN,
    )


def play(env: gym.Env[Any, Any], agent: Agent | str, seed: int | None = None) -> Episode:
    """Drive an agent through `env.step`, wrappers included, for one episode.

    Payoffs come from `info["payoff"]`, so any objective and any reward wrapper will do. If the
    agent stops short of the budget, the steps that are left pass with nothing played.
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
    env.reset(seed=None if seed is None else whole("seed", seed, 0, MAX_SEED))

    def step(action: Floats, last: bool = False) -> dict[str, Any]:
        _, _, terminated, truncated, info = env.step(action.astype(np.float32))
        if (terminated or truncated) and not last:
            raise CopycatError("a wrapper ended the episode early; allow it budget + 1 steps")
        return info

    def answer(pulls: Pulls) -> Floats:
        means = np.zeros(len(pulls))
        for row, (action, count) in enumerate(zip(_rows(pulls, n_arms), pulls.counts, strict=True)):
            means[row] = sum(step(action)["payoff"] for _ in range(count)) / count
        return means

    recommended = converse(player, inner.problem, inner.agent_stream(), answer)
    inner.rest()
    for _ in range(inner.steps_left):
        step(np.zeros(n_arms))
    info = step(np.eye(1, n_arms, recommended)[0], last=True)
    transcript = inner.transcript
    return Episode(recommended, info["best_arm"], transcript.n_pulls, transcript)


def _rows(pulls: Pulls, n_arms: int) -> Generator[Floats, None, None]:
    if pulls.coefficients is not None:
        yield from pulls.coefficients
    elif pulls.arms is not None:
        yield from (np.eye(1, n_arms, arm)[0] for arm in pulls.arms)


@dataclass
class Rounds:
    """An episode driven a whole `Pulls` at a time. Its cost does not grow with the budget."""

    means: Floats
    batches: list[Pulls] = field(default_factory=list)  # as played
    altered: bool = False  # whether the coding rule changed an action
    recommendation: int = -1

    @cached_property
    def correct(self) -> bool:
        """Whether the recommended arm is a best arm."""
        return verdict(self.means, self.recommendation)[0]

    @property
    def pulls(self) -> int:
        """The number of pulls made."""
        return sum(batch.total for batch in self.batches)

    def transcript(self) -> Transcript:
        """What Chloe saw."""
        return Transcript(len(self.means), self.batches)


def play_rounds(
    problem: Problem,
    agent: Agent,
    seed: int,
    episode: int,
    phase: str = SCORED,
    theta: Floats | None = None,
) -> Rounds:
    """Play one episode, drawing each action's mean payoff directly. θ is the prior's by default."""
    if theta is None:
        theta = problem.prior.sample(stream(seed, phase, episode, "theta"))
    rounds = Rounds(problem.arms.dot(theta))
    noise = stream(seed, phase, episode, "noise")

    def answer(pulls: Pulls) -> Floats:
        played = pulls
        if pulls.coefficients is not None and problem.coding != "linear":
            if problem.coding == "none" and _has_ties(pulls.coefficients):
                return answer_singly(pulls)
            played = _as_played(problem, pulls)
            rounds.altered |= played is not pulls
        rounds.batches.append(played)
        draws = noise.standard_normal(len(played.counts))
        return played.combine(rounds.means) + draws * problem.noise / np.sqrt(played.counts)

    def answer_singly(pulls: Pulls) -> Floats:
        # The environment breaks a tie afresh at each pull, so such a run cannot be taken whole.
        assert pulls.coefficients is not None
        rounds.altered = True
        means = []
        for action, count in zip(pulls.coefficients, pulls.counts, strict=True):
            arms = noise.choice((action == action.max()).nonzero()[0], count)
            means.append(answer(Pulls.of_arms(arms)).mean())
        return np.array(means)

    rng = stream(seed, phase, episode, "agent")
    rounds.recommendation = converse(agent, problem, rng, answer)
    return rounds


def _has_ties(actions: Floats) -> bool:
    return bool(np.count_nonzero(actions == actions.max(axis=1, keepdims=True)) > len(actions))


@lru_cache(maxsize=2)  # an agent that does not adapt yields the same object in every episode
def _as_played(problem: Problem, pulls: Pulls) -> Pulls:
    assert pulls.coefficients is not None
    played = problem.legal(pulls.coefficients)
    unchanged = np.abs(played - pulls.coefficients).max() <= 1e-6  # float32's rounding
    return pulls if unchanged else Pulls(played, pulls.counts)
