"""Notes on what a trial's table cannot tell, and on rows that may not mean what they seem to."""

import math
import re
from collections import Counter

import numpy as np

from ...inputs.arrays import Floats, Ints
from ...inputs.labels import WARNING
from ...inputs.limits import MAX_ARMS
from ...sheets.cells import key_of
from ...sheets.layout import TOTAL
from ...sheets.table import RECIPES, Column, Table, some
from .trial_rewards import Arms

_FEW_ROWS = 10
_SD = re.compile(r"(?<![a-z])(s\.?d|std|st(d|andard)?[ ._]?dev[a-z]*)(?![a-z])")
_NO_SD = re.compile(r"(?<![a-z])(sem?|s\.e|(st[a-z]*)?err(or)?|ci|precision|var(iance)?)(?![a-z])")


def on_few_rows(arms: Arms, labels: list[str]) -> list[str]:
    """Whether the rows are too few to tell the best two arms apart, or to tell the noise."""
    notes, top = [], np.argsort(-arms.theta, kind="stable")[:2]
    sizes = arms.sizes[top]
    p_value = (
        1.0 if sizes.min() == 1 else _p_value(np.ptp(arms.theta[top]), arms.variances[top], sizes)
    )
    if p_value > 0.05:
        why = "one has a single row or trial" if sizes.min() == 1 else f"p = {p_value:.2f}"
        notes.append(
            f"The table cannot tell its best two arms apart, {labels[top[0]]} and {labels[top[1]]} "
            f"({why}). Errors are counted against its means, which may mislead."
        )
    if few := [labels[n] for n in np.flatnonzero(arms.sizes < _FEW_ROWS)]:
        notes.append(f"With under {_FEW_ROWS} rows, the noise is poorly known for: {some(few)}.")
    if arms.rewards == "empirical" and not arms.noise:
        notes.append(
            f"{WARNING}each arm's rows are all alike, so this game has no noise. If they are "
            "means, give the noise of one pull with --noise."
        )
    return notes


def _p_value(gap: float, variances: Floats, sizes: Floats) -> float:
    """Welch's test of two arms. A few rows may agree by chance, so they get the larger variance."""
    from scipy.special import stdtr

    is_doubtful = (sizes < _FEW_ROWS) & (variances == 0)
    errors = np.where(is_doubtful, variances.max(), variances) / (sizes - 1)
    if errors.sum():
        freedom = 1 / ((errors / errors.sum()) ** 2 / (sizes - 1)).sum()
        return 2 * float(stdtr(freedom, -gap / math.sqrt(errors.sum())))
    # The rows of each are all alike, which by chance they are in one order of so many.
    orders = math.lgamma(sizes.sum() + 1) - sum(math.lgamma(n + 1) for n in sizes)
    return min(1.0, 2 * math.exp(-orders)) if gap else 1.0


def on_subtotals(
    table: Table, others: list[Column], rows: Ints, arms: Ints, values: Floats
) -> list[str]:
    """Whether some of these rows are called totals, or each arm has one that sums its others."""
    if len(rows) > MAX_ARMS:  # an export of a database, and no report
        return []
    is_sum = np.isclose(2 * values, np.bincount(arms, values)[arms], 1e-9, 0) & (values != 0)
    is_total = is_sum & (np.bincount(arms, is_sum) == 1).all()
    for column in others:
        # A total comes once, or once for each arm. A label that comes more often is a name.
        rare = (x for x, count in Counter(column.cells).items() if count <= arms.max() + 2)
        words = {x for x in rare if isinstance(x, str) and _is_total(key_of(x))}
        if words:
            is_total |= [column.cells[row] in words for row in rows]
    if not 0 < is_total.sum() < len(rows):
        return []
    places = some([table.place(row) for row in rows[is_total][:4].tolist()], int(is_total.sum()))
    return [
        f"{WARNING}these rows look like totals, but count as data: {places}. To drop them, "
        f"{RECIPES}."
    ]


def _is_total(key: str) -> bool:
    return key in ("all", "overall", "mean") or TOTAL.search(key) is not None


def on_standard_errors(sd: Column | None) -> list[str]:
    """Whether the column of standard deviations is named as something else."""
    if sd is None or not _NO_SD.search(key_of(sd.name)):
        return []
    return [
        f"{WARNING}{sd} is taken as the standard deviation of one pull. If it is a standard error "
        f"or a variance, the noise is wrong; {RECIPES}."
    ]


def on_deviations(columns: list[Column]) -> list[str]:
    """Whether one of these columns, though it was not given as `--sd`, is named as an sd."""
    return [
        f"{WARNING}{each} is not taken as the noise. If each row has an arm's mean and standard "
        "deviation, give that column as --sd, and the arms' names as --arm."
        for each in columns
        if _SD.search(key_of(each.name))
    ][:1]


def on_numeric_labels(columns: list[Column], firsts: Ints) -> list[str]:
    """Whether the arms' labels, in their first rows, may have lost a 0 before they were read."""
    return [
        f"In {each}, labels are stored as numbers, so 1.1 and 1.10 would be one arm; to keep such "
        "labels apart, store them as text."
        for each in columns
        if any(isinstance(x := each.cells[row], float) and x % 1 for row in firsts)
    ]
