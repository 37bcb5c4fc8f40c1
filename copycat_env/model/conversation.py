"""The exchange with an agent's generator, in which every request is checked."""

from collections.abc import Callable, Generator

import numpy as np

from ..inputs.arrays import Floats
from ..inputs.errors import PluginFault, Rule, Unsuitable
from ..inputs.labels import brief
from .agent import Agent
from .problem import Problem
from .pulls import Pulls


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
