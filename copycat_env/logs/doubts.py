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
    finder: ColumnFinder, keys: list[Column], runs: Labels, winners: Winners
) -> list[str]:
    """Whether runs share a subject, or a game that fixes their best arm."""
    subjects, n_answers = (
        finder.named("subject", also=keys)[:1],
        len({*map(tuple, winners.values())}),
    )
    warnings = []
    for column in dict.fromkeys([*subjects, *keys, *finder.named("run")]):
        labels = Labels.of([column])
        runs_of = runs.by(labels).values()
        if not FOLDS <= len(runs_of) < len(runs.names):
            continue
        answers = [{tuple(winners[run]) for run in own if run in winners} for own in runs_of]
        fixes_the_answer = len(runs_of) > n_answers and all(len(each) <= 1 for each in answers)
        if column in subjects or fixes_the_answer:
            warnings.append(
                f"runs that share a value of {column} are taken as independent. If the pulls show "
                "that value, Chloe can recall their best arm, and that passes for a leak; to rule "
                f"it out, add --group {column.name or column.number} (group=)."
            )
    return warnings
