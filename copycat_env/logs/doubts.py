"""Warnings about a table that was read, but may not mean what it was taken to."""

from ..inputs.arrays import Mask
from ..sheets.cells import quoted
from ..sheets.table import Column, some
from .columns import ColumnFinder
from .cross_fitting import FOLDS
from .labels import Labels
from .truth import Winners


def doubts_about(
    finder: ColumnFinder, runs: list[Column], arms: list[str], is_best: Mask
) -> list[str]:
    """Whether the log mixes learners, or has a code for missed trials that passes for an arm."""
    warnings = []
    for learner in finder.named("learner", also=runs)[:1]:
        if len(names := Labels.of([learner]).names) > 1:
            warnings.append(f"{learner} names {some(names)}, all taken as one; audit each alone.")
    losers = [arm for place, arm in enumerate(arms) if not is_best[:, place].any()]
    if len(losers) == 1 and len(arms) > 2:
        warnings.append(
            f"{quoted(losers[0])} is taken as an arm, and is the only one that is never best; if "
            f"it marks a missed trial, add --missing={losers[0]} (missing=)."
        )
    return warnings


def related_runs(
    finder: ColumnFinder, keys: list[Column], joined: list[Column], runs: Labels, winners: Winners
) -> list[str]:
    """Whether runs share a subject, or a game that fixes their best arm.

    `keys` are the columns of the run, and `joined` those by which a second table gave its answer.
    """
    subjects = finder.named("subject", also=keys)[:1]
    games = [*(each for each in joined if each not in keys), *finder.named("schedule")]
    n_answers, warnings = len({*map(tuple, winners.values())}), []
    for column in dict.fromkeys([*subjects, *keys, *games, *finder.named("run")]):
        runs_of = runs.by(Labels.of([column])).values()
        answers = [{tuple(winners[run]) for run in own if run in winners} for own in runs_of]
        # A column with one value for each answer may be just another name for it.
        is_game = column in games or len(runs_of) > n_answers
        fixes_the_answer = is_game and all(len(each) <= 1 for each in answers)
        is_subject = column in subjects and len(runs_of) >= FOLDS
        if 1 < len(runs_of) < len(runs.names) and (is_subject or fixes_the_answer):
            remedy = f"add --group {column.name or column.number} (group=)"
            if len(runs_of) < FOLDS:
                remedy = f"log at least {FOLDS} such values, and not {len(runs_of)}, and {remedy}"
            warnings.append(
                f"runs that share a value of {column} are taken as independent. If the pulls show "
                "that value, Chloe can recall their best arm, and that passes for a leak; to rule "
                f"it out, {remedy}."
            )
    return warnings
