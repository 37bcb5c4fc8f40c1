"""An outside library, plugged in as it is: Fidelity's MABWiser (`pip install mabwiser`).

copycat bench --agent examples/with_mabwiser.py:mabwiser_ucb --budget 200 --episodes 200
"""

from collections.abc import Callable

import numpy as np
from mabwiser.mab import MAB, LearningPolicy

from copycat_env import Problem, Unsuitable


def mabwiser_ucb(problem: Problem, pull: Callable[..., float], rng: np.random.Generator) -> int:
    """Lets MABWiser's UCB1 choose each pull, and recommends the arm with the largest mean."""
    arms = list(range(problem.n_arms))
    if problem.budget < len(arms):
        raise Unsuitable(f"UCB needs a budget of at least {len(arms)}, a pull for each arm")
    bandit = MAB(arms, LearningPolicy.UCB1(alpha=problem.noise), seed=int(rng.integers(2**31)))
    decisions, rewards = list(arms), [pull(arm) for arm in arms]
    bandit.fit(decisions, rewards)
    while len(decisions) < problem.budget:
        decisions.append(bandit.predict())
        rewards.append(pull(decisions[-1]))
        bandit.partial_fit(decisions[-1:], rewards[-1:])
    return int(np.argmax(np.bincount(decisions, rewards) / np.bincount(decisions)))
