"""A table with a row for each user or plot, whose arms are the values of some columns."""

import math

import numpy as np

from ...inputs.arrays import Floats, Ints
from ...inputs.errors import CopycatError
from ...inputs.limits import MAX_DIM
from ...model.pools import Pools
from ...model.priors import Prior, Relabelled, Shuffled
from ...sheets.cells import is_missing, key_of, text_of
from ...sheets.table import Choice, Choices, Column, counted, figure, some
from ..instance import Instance
from .columns import Kind, Reader
from .roles import response_values

_FEW_ROWS = 10


def trial_instance(
    reader: Reader, name: str, arm: Choices, response: Choice, trials: Choice | None, sign: float
) -> Instance:
    """An arm for each value, or combination of values. Its mean is that of its rows."""
    table = reader.table
    columns, target = table.find_all(arm), table.find(response)
    size = None if trials is None else table.find(trials)
    if not columns:
        raise CopycatError("--arm (arm=) names no column; give the one that holds the treatment")
    if target in columns or size in [target, *columns]:
        raise CopycatError("--arm, --response and --trials must be different columns; choose again")
    values = response_values(reader, target)
    weights = np.ones(len(values)) if size is None else _trials(reader, size, target, values)
    codes = np.column_stack([_codes(reader, column) for column in columns])
    is_kept = (codes >= 0).all(axis=1) & ~np.isnan(values) & (weights > 0)
    if len(left_out := np.flatnonzero(~is_kept)):
        places = some([table.place(row) for row in left_out[:3].tolist()], len(left_out), 3)
        table.notes.append(
            f"Left out {counted(len(left_out), 'row')} with no arm, response or trial: {places}."
        )
    if unused := [each for each in table.columns if each not in [*columns, target, size]]:
        table.notes.append(f"Not used: {some(unused)}.")
    rows = np.flatnonzero(is_kept)
    arms, firsts = _arms(codes[rows], columns)
    labels = [", ".join(text_of(each.cells[row]) for each in columns) for row in rows[firsts]]
    values, weights = values[rows], weights[rows]
    sizes = np.bincount(arms, weights).astype(np.float64)
    means = np.bincount(arms, values) / sizes
    if size is not None or np.isin(values, (0, 1)).all():
        theta, variances = means if sign > 0 else 1 - means, means * (1 - means)
        prior: Prior = Shuffled(len(theta), _scale(theta), tuple(np.sort(theta).tolist()))
        rewards, noise = "bernoulli", None
        rate = f"the arm's rate of {target}"
        reward = f"Bernoulli: 1 with probability {'1 minus ' * (sign < 0)}{rate}"
    else:
        pooled = np.split(
            sign * values[arms.argsort(kind="stable")], np.bincount(arms).cumsum()[:-1]
        )
        pools, variances = Pools(pooled), np.array([each.var() for each in pooled])
        theta = np.array([*map(pools.mean_of, pooled)])
        entries = tuple(np.sort(theta).tolist())
        prior = Relabelled(len(theta), _scale(theta), entries, pools.digest, pools)
        rewards, noise = "empirical", math.sqrt(variances.max())
        reward = f"{target} of a random row of the arm{', negated' if sign < 0 else ''}"
    shown = labels if len(columns) == 1 else [f"({each})" for each in labels]
    order = np.argsort(-theta, kind="stable")
    listed = [f"{shown[n]} at {figure(means[n])} (n = {sizes[n]:,.0f})" for n in order[:7]]
    notes = [
        f"Read {name}: {counted(table.n_rows, 'row')}, {counted(len(theta), 'arm')} by "
        f"{some(columns)}. A reward is {reward}.",
        *table.notes,
        f"Means, best first: {some(listed, len(theta), 6)}.",
        *_doubts(shown, theta, variances, sizes, order),
    ]
    return Instance(
        np.eye(len(theta)),
        theta,
        noise=noise,
        labels=labels,
        name=name,
        notes=notes,
        prior=prior,
        rewards=rewards,
    )


def _trials(reader: Reader, size: Column, target: Column, successes: Floats) -> Floats:
    trials = reader.numbers(size, "correct it, or choose other --trials (trials=)")
    for column, counts in ((size, trials), (target, successes)):
        if len(odd := np.flatnonzero((counts < 0) | (counts % 1 > 0))):
            problem = "is no count; with --trials, give whole numbers of trials and of successes"
            raise reader.table.fault(column, int(odd[0]), problem)
    if len(over := np.flatnonzero(successes > trials)):
        problem = f"is more successes than {size} has trials; are the two swapped?"
        raise reader.table.fault(target, int(over[0]), problem)
    return trials


def _codes(reader: Reader, column: Column) -> Ints:
    """A number for each value, and -1 for none. "None" is a value: a control is often called so."""
    if reader.kind(column) is Kind.NUMBERS:
        try:  # so that 1 and 1.0 are one arm
            values = reader.numbers(column, "")
        except CopycatError:
            values = np.array([np.nan])
        if not np.isnan(values).any() and np.abs(values).max() < 2**53:
            return np.asarray(np.unique(values, return_inverse=True)[1])
    codes = reader.categories(column, notes_blanks=False).codes
    cells = [column.cells[row] for row in np.unique(codes, return_index=True)[1]]
    is_blank = np.array([is_missing(cell) and key_of(cell) != "none" for cell in cells])
    return np.where(is_blank[codes], -1, codes)


def _arms(codes: Ints, columns: list[Column]) -> tuple[Ints, Ints]:
    """Each row's arm, and each arm's first row. Arms are in order of first appearance."""
    keys = np.zeros(len(codes), dtype=np.int64)
    for column in codes.T:
        keys = np.unique(keys * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    firsts = np.unique(keys, return_index=True)[1]
    if not 2 <= len(firsts) <= MAX_DIM:
        raise CopycatError(
            f"the rows have {counted(len(firsts), 'arm')} by {some(columns)}, and a game needs "
            f"from 2 to {MAX_DIM:,}; give --arm (arm=) the columns that hold the treatment"
        )
    return firsts.argsort().argsort()[keys], np.sort(firsts)


def _scale(theta: Floats) -> float:
    return float(np.sqrt(np.mean(theta**2))) or 1.0


def _doubts(
    labels: list[str], theta: Floats, variances: Floats, sizes: Floats, order: Ints
) -> list[str]:
    """What the table cannot tell. The test is Welch's, of the best two arms."""
    from scipy.special import stdtr

    notes, top = [], order[:2]
    errors = variances[top] / np.maximum(sizes[top] - 1, 1)
    p_value, gap = 1.0, float(np.ptp(theta[top]))
    if sizes[top].min() > 1 and errors.sum():
        freedom = 1 / ((errors / errors.sum()) ** 2 / (sizes[top] - 1)).sum()
        p_value = 2 * float(stdtr(freedom, -gap / math.sqrt(errors.sum())))
    elif gap:  # the rows of each are all alike, which by chance they are in one order of so many
        orders = math.lgamma(sizes[top].sum() + 1) - sum(math.lgamma(n + 1) for n in sizes[top])
        p_value = min(1.0, 2 * math.exp(-orders))
    if p_value > 0.05:
        notes.append(
            f"The table cannot tell its best two arms apart, {labels[top[0]]} and {labels[top[1]]} "
            f"(p = {p_value:.2f}). Errors are counted against its means, which may mislead."
        )
    if few := [labels[n] for n in np.flatnonzero(sizes < _FEW_ROWS)]:
        notes.append(f"With under {_FEW_ROWS} rows, the noise is poorly known for: {some(few)}.")
    return notes
