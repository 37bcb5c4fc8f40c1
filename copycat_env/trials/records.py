"""What is kept of each scored episode, if the user asks for that."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Ints
from ..model.verdict import regrets_of, verdict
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
        ("chloe_guess", "<i8"),
        ("chloe_regret", "<f8"),
    ]
)
_UNWATCHED = -1, np.nan  # her guess and her regret, in an episode that she did not watch


def records_of(outcomes: Sequence[Outcome], guesses: Ints | None) -> Records:
    """A record for each episode. Of tied best arms, it names the recommended one if it can."""

    def record(each: Outcome) -> tuple[float, ...]:
        named, (second, top) = each.recommendation, np.sort(np.append(each.means, -np.inf))[-2:]
        is_correct, best_arm = verdict(each.means, named)
        answer, regrets = (best_arm, named, is_correct), (top - each.means[named], each.regret)
        rivals = top - second, int(each.best.sum())
        return each.number, *answer, each.pulls, *regrets, *rivals, *_UNWATCHED

    records = np.array([*map(record, outcomes)], COLUMNS)
    if guesses is not None:
        records["chloe_guess"] = guesses
        regrets = regrets_of(np.array([each.means for each in outcomes]))
        records["chloe_regret"] = regrets[np.arange(len(guesses)), guesses]
    return records


def upgraded(records: Records) -> Records:
    """Stored records in today's columns. Those of version 0.3 lack Chloe's."""
    if records.dtype == COLUMNS:
        return records
    return np.array([(*each, *_UNWATCHED) for each in records.tolist()], COLUMNS)
