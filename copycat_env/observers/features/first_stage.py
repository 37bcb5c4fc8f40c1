"""First-stage features: all that is computed of an arm before any classifier has run."""

import numpy as np

from ...inputs.arrays import Floats, Ints, Singles
from ...model.problem import Problem
from .arm_statistics import arm_features, smooth_features
from .best_arm_prior import log_prior
from .second_order import second_order_features
from .summary import Summary


def first_stage_features(problem: Problem, summary: Summary, cells: Ints) -> Singles:
    """A row for each of these cells, which must be in order."""
    columns: list[Singles | Floats] = [
        arm_features(summary, cells),
        smooth_features(summary, cells),
        second_order_features(problem, summary.batch, cells),
        log_prior(problem)[cells % problem.n_arms, None],
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)
