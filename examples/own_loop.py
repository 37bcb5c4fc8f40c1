"""A learner with a loop of its own, as research code often has.

copycat bench --agent examples/own_loop.py:racing --agent od-linbai
"""

from collections.abc import Callable

import numpy as np

from copycat_env import Problem, Unsuitable


def racing(
    problem: Problem, pull: Callable[..., float], rng: np.random.Generator, margin: float = 3.0
) -> int:
    """Pulls the arms in laps, and drops one that trails the leader by `margin` standard errors."""
    if problem.budget < problem.n_arms:
        raise Unsuitable(f"racing needs a budget of at least {problem.n_arms}, a pull for each arm")
    count = max(1, problem.budget // (20 * problem.n_arms))
    arms, totals = rng.permutation(problem.n_arms), np.zeros(problem.n_arms)
    left, laps = problem.budget, 0
    while len(arms) > 1 and left >= count * len(arms):
        for arm in arms:
            totals[arm] += pull(arm, count)
        left, laps = left - count * len(arms), laps + 1
        gaps = (totals[arms].max() - totals[arms]) / laps
        arms = arms[gaps <= margin * problem.noise * np.sqrt(2 / (count * laps))]
    return int(arms[totals[arms].argmax()])
