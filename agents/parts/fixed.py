"""What all agents do whose pulls are fixed before the first reward."""

from dataclasses import dataclass

import numpy as np

from copycat_env import Play, Problem, Pulls

from .arrays import Floats
from .budgets import apportion, require_budget
from .estimation import leader
from .rounds import first_round


@dataclass(frozen=True)
class FixedPlan:
    """Pulls that do not depend on θ, and so tell Chloe nothing, with their least-squares fit."""

    pulls: Pulls
    points: Floats  # the whitened arms
    to_theta: Floats  # turns the pulls' mean rewards into θ, in the coordinates of `points`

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


def design_pulls(name: str, problem: Problem) -> Pulls:
    """The whole budget, shared out by the G-optimal design."""
    design = first_round(problem).design
    support = design.nonzero()[0]
    require_budget(name, problem, len(support))
    return Pulls.of_arms(support, apportion(design[support], problem.budget))


def axis_actions(problem: Problem) -> Floats:
    """The shortest coefficients that give each unit vector e_i, a row for each.

    Arms that do not span their space cannot give e_i, nor can nearly collinear ones with float32
    coefficients. Then the arms' principal axes stand in.
    """
    left, lengths, axes = np.linalg.svd(problem.arms, full_matrices=False)
    principal = (left[:, : problem.rank] / lengths[: problem.rank]).T
    spans = problem.rank == problem.dim and lengths[-1] > 1e-5 * lengths[0]
    return np.asarray(axes.T @ principal if spans else principal)
