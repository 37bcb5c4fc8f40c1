"""A learner whose leak the size of Chloe's suspect set hardly shows.

copycat bench --agent examples/bluff.py:Bluff --agent od-linbai
"""

import numpy as np

from copycat_env import Agent, Play, Problem, Pulls, Unsuitable


class Bluff(Agent):
    """Tries all arms alike, then shows its answer; but in one episode of eight, a random arm."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        share = problem.budget // (problem.n_arms + 1)
        if not share:
            raise Unsuitable(f"Bluff needs a budget of at least {problem.n_arms + 1}")
        means = yield Pulls.of_arms(range(problem.n_arms), share)
        answer = int(means.argmax())
        is_bluff = rng.random() < 1 / 8
        yield Pulls.of_arms(rng.integers(problem.n_arms) if is_bluff else answer, share)
        return answer
