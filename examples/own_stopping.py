"""A fixed-confidence learner, and a game with one θ, on which a report draws the lower bound.

copycat bench --agent examples/own_stopping.py:Elimination --instance examples/own_stopping.py:four
"""

import numpy as np

from copycat_env import Agent, Instance, Pulls, Unsuitable


class Elimination(Agent):
    """Successive elimination: drops each arm that is evidently worse than the leader."""

    def __init__(self, delta=0.05):
        self.declared_delta = delta  # `--sweep delta=...` sets the argument

    def play(self, problem, rng):
        if problem.budget < problem.n_arms:
            raise Unsuitable(f"Elimination needs {problem.n_arms} pulls")
        in_play, totals = rng.permutation(problem.n_arms), np.zeros(problem.n_arms)
        passes, left = 0, problem.budget
        while 1 < len(in_play) <= left:
            totals[in_play] += yield Pulls.of_arms(in_play)
            passes, left = passes + 1, left - len(in_play)
            # A union bound over the arms and the passes, for sub-Gaussian rewards.
            risk = self.declared_delta / (problem.n_arms * passes * (passes + 1))
            radius = problem.noise * np.sqrt(2 * np.log(1 / risk) / passes)
            means = totals[in_play] / passes
            in_play = in_play[means >= means.max() - 2 * radius]
        return int(in_play[totals[in_play].argmax()])


def four():
    """Four independent Gaussian arms."""
    return Instance(np.eye(4), [2, 1, 0.6, 0])
