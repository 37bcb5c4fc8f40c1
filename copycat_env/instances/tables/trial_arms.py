"""A table whose arms are the values of some columns, with a row for each user, plot or summary."""

import re
from typing import NamedTuple

import numpy as np

from ...inputs.arrays import Floats, Ints, Mask
from ...inputs.errors import CopycatError
from ...inputs.limits import MAX_DIM
from ...sheets.cells import is_missing_label, text_of
from ...sheets.table import MERGED, RECIPES, Choice, Choices, Column, counted, figure, some
from ..instance import Instance
from .columns import Reader
from .roles import response_values
from .trial_doubts import (
    on_deviations,
    on_few_rows,
    on_numeric_labels,
    on_standard_errors,
    on_subtotals,
)
from .trial_rewards import Arms, bernoulli_arms, empirical_arms, gaussian_arms, summarised_arms

_EXACT = "The means are taken as exact."
_ADD_SIZES = " To test whether the best two differ, add each arm's n as --trials."


class TrialChoices(NamedTuple):
    """What the user said of such a table, as `read_table` takes it."""

    arm: Choices
    response: Choice
    trials: Choice | None
    sd: Choice | None
    noise: float | None
    sign: float


def trial_instance(reader: Reader, name: str, choices: TrialChoices) -> Instance:
    """An arm for each value, or combination of values. Its mean is that of its rows."""
    table = reader.table
    columns, target = table.find_all(choices.arm), table.find(choices.response)
    size, sd = (None if each is None else table.find(each) for each in (choices.trials, choices.sd))
    if not columns:
        raise CopycatError("--arm (arm=) names no column; give the one that holds the treatment")
    used = [*columns, *filter(None, [target, size, sd])]
    if len(set(used)) < len(used):
        raise CopycatError(
            "--arm, --response, --trials and --sd must be different columns; choose again"
        )
    values = response_values(reader, target)
    weights = np.ones(len(values)) if size is None else _counts(reader, size)
    if size and not sd:
        _check_successes(reader, target, size, weights)
    if size and sd and len(odd := np.flatnonzero(~(weights > 0) & ~np.isnan(values))):
        raise table.fault(size, int(odd[0]), "is no n; give each arm one, or leave out --trials")
    codes = np.column_stack([_codes(reader, column, values) for column in columns])
    rows = _kept_rows(reader, (codes >= 0).all(axis=1) & ~np.isnan(values) & (weights > 0))
    if unused := [each for each in table.columns if each not in used]:
        table.notes.append(f"Not used: {some(unused)}.")
    arms, firsts = _arms(codes[rows], columns)
    labels = [", ".join(text_of(each.cells[row]) for each in columns) for row in rows[firsts]]
    values, weights = values[rows], weights[rows]

    if sd:
        made = summarised_arms(values, _deviations(reader, sd, rows, arms), weights, choices.sign)
    elif choices.noise is not None:
        made = gaussian_arms(arms, values, choices.noise, choices.sign)
    elif not size and len(firsts) == len(rows):
        raise CopycatError(
            "each arm has one row, so nothing tells its noise. Give a column of standard "
            "deviations with --sd (sd=), one for all arms with --noise (noise=), or numbers of "
            f"trials with --trials (trials=). For standard errors or counts of ratings, {RECIPES}"
        )
    elif size or np.isin(values, (0, 1)).all():
        made = bernoulli_arms(arms, values, weights, choices.sign)
    else:
        made = empirical_arms(arms, values, choices.sign)

    shown = labels if len(columns) == 1 else [f"({each})" for each in labels]
    has_sizes = bool(size) or len(firsts) < len(rows)
    notes = [
        f"Read {name}: {counted(table.n_rows, 'row')}, {counted(len(labels), 'arm')} by "
        f"{some(columns)}. A reward is {made.reward.format(target)}.",
        *table.notes,
        _on_means(made, shown, has_sizes),
        *(on_few_rows(made, shown) if has_sizes else [_EXACT + _ADD_SIZES * bool(sd)]),
        *on_subtotals(table, [*columns, *unused], rows, arms, values),
        *on_standard_errors(sd),
        *on_deviations(unused if size and not sd else []),
        *on_numeric_labels(columns, rows[firsts]),
    ]
    return Instance(
        np.eye(len(labels)),
        made.theta,
        noise=made.noise,
        labels=labels,
        name=name,
        notes=notes,
        prior=made.prior,
        rewards=made.rewards,
    )


def _on_means(made: Arms, labels: list[str], has_sizes: bool) -> str:
    listed = [
        f"{labels[n]} at {figure(made.means[n])}" + f" (n = {made.sizes[n]:,.0f})" * has_sizes
        for n in np.argsort(-made.theta, kind="stable")[:7]
    ]
    return f"Means, best first: {some(listed, len(labels), 6)}."


def _kept_rows(reader: Reader, is_kept: Mask) -> Ints:
    table = reader.table
    if len(left_out := np.flatnonzero(~is_kept)):
        places = some([table.place(row) for row in left_out[:3].tolist()], len(left_out), 3)
        table.notes.append(
            f"Left out {counted(len(left_out), 'row')} with no arm, response or trial: {places}."
        )
    return np.flatnonzero(is_kept)


def _counts(reader: Reader, column: Column) -> Floats:
    counts = reader.numbers(column, "correct it, or choose other --trials (trials=)")
    if len(odd := np.flatnonzero((counts < 0) | (counts % 1 > 0))):
        problem = "is no count; with --trials, give whole numbers of trials and of successes"
        raise reader.table.fault(column, int(odd[0]), problem + _on_marks(column, int(odd[0])))
    return counts


def _check_successes(reader: Reader, target: Column, size: Column, trials: Floats) -> None:
    if len(over := np.flatnonzero(_counts(reader, target) > trials)):
        problem = f"is more successes than {size} has trials; are the two swapped?"
        raise reader.table.fault(target, int(over[0]), problem + _on_marks(size, int(over[0])))


def _on_marks(column: Column, row: int) -> str:
    """Words for the end of an error, if a mark for thousands may have been read as decimal."""
    cell = column.cells[row]
    is_in_doubt = isinstance(cell, str) and re.search(r"\d[.,]\d{3}$", cell)
    return f" (If {cell} is in thousands, set the other mark with --decimal)" * bool(is_in_doubt)


def _deviations(reader: Reader, column: Column, rows: Ints, arms: Ints) -> Floats:
    if len(again := np.flatnonzero(arms != np.arange(len(arms)))):
        raise CopycatError(
            f"--sd (sd=) needs one row for each arm, and {reader.table.place(rows[again[0]])} "
            "repeats an arm; give --arm all the columns that tell the rows apart"
        )
    deviations = reader.numbers(column, "correct it, or choose another --sd (sd=)")[rows]
    if len(odd := np.flatnonzero(~(deviations >= 0))):
        problem = "is no standard deviation; give each arm a number of 0 or more, with no brackets"
        raise reader.table.fault(column, int(rows[odd[0]]), problem)
    return deviations


def _codes(reader: Reader, column: Column, responses: Floats) -> Ints:
    """A number for each label, and -1 for none."""
    if (row := column.first_merged_row()) is not None and not np.isnan(responses[row]):
        raise reader.table.fault(column, row, f"is no label, {MERGED}")
    codes = reader.categories(column, notes_blanks=False).codes
    cells = [column.cells[row] for row in np.unique(codes, return_index=True)[1]]
    return np.where(np.array([*map(is_missing_label, cells)])[codes], -1, codes)


def _arms(codes: Ints, columns: list[Column]) -> tuple[Ints, Ints]:
    """Each row's arm, and each arm's first row. Arms are in order of first appearance."""
    keys = np.zeros(len(codes), dtype=np.int64)
    for column in codes.T:
        keys = np.unique(keys * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    firsts = np.unique(keys, return_index=True)[1]
    if not 2 <= len(firsts) <= MAX_DIM:
        raise CopycatError(
            f"the rows have {counted(len(firsts), 'arm')} by {some(columns)}, and a game needs "
            f"from 2 to {MAX_DIM:,}; give --arm (arm=) the columns that hold the treatment. If "
            f"each arm has a column or a sheet of its own, {RECIPES}"
        )
    return firsts.argsort().argsort()[keys], np.sort(firsts)
