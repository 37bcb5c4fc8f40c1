"""Each run's truly best arms, from a column of them or from columns of true means."""

import re

import numpy as np

from ..inputs.errors import CopycatError
from ..instances.tables.cells import key_of, quoted
from ..instances.tables.table import Choices, Column, some
from ..model.verdict import best_arms
from .columns import Finder, plain_name
from .labels import DOUBTFUL, Labels, arm_order
from .order import numbers_in

Winners = dict[str, list[str]]  # the best arms, by the label of their run

WHY_TRUE = (
    "It must be the truly best arm, and not the learner's answer: the pulls can give away a "
    "wrong answer too, and that is no leak."
)
# How a column of true means is named, before its arm's own name. A reward or an estimate is not.
_MEAN = re.compile(r"(?:true|arm)?(?:mu|mean|p|prob|probability|ev|theta|meanreward)(?:arm)?(.+)")


def truth_columns(finder: Finder, choice: Choices | None, arms: list[str]) -> list[Column]:
    """The column of the best arm, or those of the arms' means; none if there are neither."""
    if choice is not None:
        return finder.take("best", finder.table.find_all(choice), False)
    if named := finder.named("best"):
        return finder.take("best", named[:1], True)
    families: dict[str, list[Column]] = {}
    for column in finder.table.columns:
        if column not in finder.taken and (found := _MEAN.fullmatch(plain_name(column))):
            is_of_an_arm = found[1].isdecimal() or found[1] in map(_plain, arms)
            families.setdefault(found[0].removesuffix(found[1]), []).extend([column] * is_of_an_arm)
    whole = [each for each in families.values() if len(each) >= max(len(_surely(arms)), 2)]
    return finder.take("best", whole[0], True) if len(whole) == 1 else []


def winners_of(
    finder: Finder, columns: list[Column], runs: Labels, arms: list[str], rows_may_tie: bool
) -> tuple[Winners, str]:
    """The best arms of each run that has any, and words for where they stood."""
    if not columns:
        fix = (
            "name it with --best (best=), or there list a column of true means for each arm, or "
            f"give a second table with --truth (truth=). {WHY_TRUE}"
        )
        raise finder.lacking("the best arm", fix)
    if len(columns) > 1:
        return _from_means(finder, columns, runs, arms)
    winners = Labels.of(columns).by(runs)
    for run, found in winners.items():
        if len(found) > 1 and not rows_may_tie:
            found[:] = [each for each in found if not DOUBTFUL.fullmatch(each)] or found
            if len(found) > 1:
                raise CopycatError(
                    f"{columns[0]} changes within run {run}, from {quoted(found[0])} to "
                    f"{quoted(found[1])}; give that one arm's name or number. {WHY_TRUE}"
                )
    return winners, str(columns[0])


def _from_means(
    finder: Finder, columns: list[Column], runs: Labels, arms: list[str]
) -> tuple[Winners, str]:
    names, means = _arms_of(columns, arms), np.array([numbers_in(each) for each in columns]).T
    is_given = ~np.isnan(means) & (runs.places >= 0)[:, None]
    if len(gaps := np.argwhere(is_given.any(axis=1)[:, None] & ~is_given)):
        row, place = gaps[0].tolist()
        raise finder.table.fault(columns[place], row, "is no true mean; give a number for each arm")
    rows = np.flatnonzero(is_given[:, 0])
    winners: Winners = {}
    for run, *is_best in np.unique(np.c_[runs.places[rows], best_arms(means[rows])], axis=0):
        if runs.names[run] in winners:
            raise CopycatError(
                f"the largest of {some(columns)} changes within run {runs.names[run]}; they must "
                "be the true means, and a bandit whose best arm drifts has none to leak"
            )
        winners[runs.names[run]] = [name for name, wins in zip(names, is_best, strict=True) if wins]
    matched = [f"{each.name} for arm {name}" for each, name in zip(columns, names, strict=True)]
    return winners, f"the largest of {some(matched, most=8)}"


def _arms_of(columns: list[Column], arms: list[str]) -> list[str]:
    """The arm of each column: the one that ends its name, or else as they come in order."""
    by_length = sorted(arms, key=len, reverse=True)
    found = [next((arm for arm in by_length if _ends_in(each, arm)), None) for each in columns]
    numbers = [re.sub(r"^.*\D", "", plain_name(each)).lstrip("0") or "0" for each in columns]
    arms = _surely(arms)
    if set(arms) <= set(found):  # a column that is left over is of an arm that is never pulled
        return [arm or number for arm, number in zip(found, numbers, strict=True)]
    if len(columns) == len(arms) and all(map(str.isdecimal, arms)):
        are_numbered = len(set(numbers)) == len(numbers)
        places = sorted(range(len(arms)), key=lambda n: int(numbers[n]) if are_numbered else n)
        in_order = dict(zip(places, sorted(arms, key=arm_order), strict=True))
        return [in_order[place] for place in range(len(arms))]
    raise CopycatError(
        f"cannot match {some(columns)} to the arms {some(arms)}; give one column of true means for "
        "each arm, with a name that ends in the arm's"
    )


def _surely(arms: list[str]) -> list[str]:
    """Less those that may only say that no arm was chosen."""
    return [each for each in arms if not DOUBTFUL.fullmatch(each)]


def _ends_in(column: Column, arm: str) -> bool:
    start = r"(?<!\d)0*" if arm.isdecimal() else ""
    return re.search(f"{start}{re.escape(_plain(arm))}$", plain_name(column)) is not None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", key_of(name)) or name
