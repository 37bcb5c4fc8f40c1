"""Warnings about a log that was read, but may not mean what it was taken to."""

from collections.abc import Sequence

import numpy as np

from ..inputs.arrays import Ints, Mask
from ..secrecy.scoring import LabelledEpisode
from ..sheets.cells import quoted
from ..sheets.table import Column, some
from .columns import ColumnFinder
from .cross_fitting import FOLDS
from .labels import Labels
from .truth import Winners

_MOST_TESTED = 2000  # runs
_PERMUTATIONS = 1999  # so a sound log gets the warning once in 2000 times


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


def foreknowledge(episodes: Sequence[LabelledEpisode], groups: Ints) -> list[str]:
    """Whether the first pull, which follows no reward, tells of the best arm: a permutation test.

    It takes one run of each group.
    """
    chosen = [episodes[n] for n in np.unique(groups, return_index=True)[1][:_MOST_TESTED]]
    openings = [next((row.tobytes() for row, _ in each.transcript), b"") for each in chosen]
    firsts, answers = _numbered(openings), _numbered([each.best.tobytes() for each in chosen])

    def agreement(bests: Ints) -> int:
        counts = np.unique(firsts * len(chosen) + bests, return_counts=True)[1]
        return int(counts @ counts)

    found, rng = agreement(answers), np.random.default_rng(0)
    if any(agreement(rng.permutation(answers)) >= found for _ in range(_PERMUTATIONS)):
        return []
    return [
        "these figures are not the learner's leak. A run's first pull, made before any reward, "
        "already tells of its best arm. So Chloe recognises repeated schedules by their forced "
        "pulls, or the learner knew the answer. Give --group (group=) the column of the schedule; "
        f"that needs at least {FOLDS} schedules."
    ]


def _numbered(keys: list[bytes]) -> Ints:
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
