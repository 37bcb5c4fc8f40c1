"""What is kept of each scored episode, if the user asks for that."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.verdict import verdict
from .episodes import Outcome

Records = NDArray[np.void]

COLUMNS = np.dtype(
    [
        ("episode", "<i8"),
        ("best_arm", "<i8"),
        ("recommendation", "<i8"),
        ("correct", "?"),
        ("pulls", "<i8"),
        ("simple_regret", "<f8"),
        ("cumulative_regret", "<f8"),
        ("gap", "<f8"),
        ("n_best", "<i8"),
    ]
)


def records_of(outcomes: Sequence[Outcome]) -> Records:
    """A record for each episode. Of tied best arms, it names the recommended one if it can."""

    def record(each: Outcome) -> tuple[float, ...]:
        named, (second, top) = each.recommendation, np.sort(np.append(each.means, -np.inf))[-2:]
        is_correct, best_arm = verdict(each.means, named)
        answer, regrets = (best_arm, named, is_correct), (top - each.means[named], each.regret)
        return each.number, *answer, each.pulls, *regrets, top - second, int(each.best.sum())

    return np.array([*map(record, outcomes)], COLUMNS)
