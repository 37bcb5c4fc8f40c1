"""All that an observer who learns is told about an arm, for batches of transcripts."""

import numpy as np

from ...inputs.arrays import Floats, Ints, Singles
from ...model.problem import Problem
from .arm_statistics import arm_features, smooth_features
from .best_arm_prior import log_prior
from .second_order import pair_features
from .summary import Overview


def clues(problem: Problem, overview: Overview, cells: Ints) -> Singles:
    """A row for each of these cells, which must be in order."""
    columns: list[Singles | Floats] = [
        arm_features(overview, cells),
        smooth_features(overview, cells),
        pair_features(problem, overview.batch, cells),
        log_prior(problem)[cells % problem.n_arms, None],
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)
