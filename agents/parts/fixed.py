"""What all agents do whose pulls are fixed before the first payoff."""

from dataclasses import dataclass

import numpy as np

from copycat_env import Play, Problem, Pulls

from .arrays import Floats
from .estimation import leader


@dataclass(frozen=True)
class FixedPlan:
    """Pulls that do not depend on θ, and so tell Chloe nothing, with their least-squares fit."""

    pulls: Pulls
    points: Floats  # the whitened arms
    to_theta: Floats  # turns the pulls' mean payoffs into θ, in the coordinates of `points`

    @classmethod
    def of(cls, problem: Problem, pulls: Pulls) -> "FixedPlan":
        """The plan for these pulls, which must span the arms."""
        root = np.sqrt(pulls.counts)
        played = pulls.combine(problem.whitened) * root[:, None]
        orthogonal, triangular = np.linalg.qr(played)
        return cls(pulls, problem.whitened, np.linalg.solve(triangular, orthogonal.T * root))

    def play(self, rng: np.random.Generator) -> Play:
        """Make the pulls, and recommend the arm with the largest estimate."""
        means = yield self.pulls
        return leader(self.points @ (self.to_theta @ means), rng)
