"""The secrecy figures of a learner that ran elsewhere, from its log."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..drivers.streams import SCORED, stream
from ..drivers.threads import one_thread
from ..inputs.errors import CopycatError
from ..inputs.labels import printable
from ..inputs.limits import MAX_SEED, whole
from ..instances.tables.table import Choice, Choices
from ..model.priors import Logged
from ..model.problem import Problem
from ..model.versions import versions
from ..observers import Observer
from ..observers.features.best_arm_prior import log_prior
from ..plugins.lineup import Named, observers_from
from ..reports.files import FORMAT
from ..reports.results import Results
from ..secrecy.conformal import checked_coverage, least_calibration
from ..secrecy.evaluator import Evaluator
from ..secrecy.figures import SetTally, merit, secrecy_figures, strongest_of, summed
from ..secrecy.scoring import LabelledEpisode
from .json_lines import Log, is_json_lines, read_log
from .tables import Layout, read_log_table

_FOLDS = 5
_AMPLE = 4000  # episodes to train on; a log of over four times as many trains on a quarter
_LOPSIDED = 0.8  # one arm's share of the wins, from which little is left to leak
_MISFIT = 10  # nats by which a log's own frequencies may beat the prior that it names


def audit(
    path: object,
    observers: Named[Observer] | None = None,
    *,
    coverage: float = 0.95,
    seed: int = 0,
    run: Choices | None = None,
    step: Choice | None = None,
    arm: Choice | None = None,
    best: Choice | None = None,
    truth: object = None,
    sheet: Choice | None = None,
    header: int | None = None,
    encoding: str | None = None,
) -> Results:
    """Measure what a log of pulls gives away, as `benchmark` does for an agent.

    The episodes are shuffled by `seed` and dealt into five folds. Each fold is scored by observers
    who were trained, calibrated and chosen on the others.

    Args:
        path: a file in JSON Lines, or a table with a row for each pull, in any form that
            `read_table` takes.
        observers: specs or objects, or a dict of them by label. By default all but `neural`.
        coverage: the probability with which a suspect set must hold the best arm.
        seed: decides the folds, and the observers' randomness.
        run, step, arm: a table's columns. By default they are found by name. Several may make
            up a run. With no step, the rows are in order.
        best: the column of the truly best arm. The learner's own answer will not do.
        truth: a second table, with each run and its best arm, if the first has no such column.
        sheet, header, encoding: as for `read_table`.

    Returns:
        What `copycat audit --json` prints, as a dict. `print` shows it as a table.
    """
    coverage, seed = checked_coverage(coverage), whole("seed", seed, 0, MAX_SEED)
    watchers = observers_from(observers)
    file = Path(path) if isinstance(path, str | os.PathLike) else Path("table")
    layout = Layout(run, step, arm, best, truth, sheet, header, encoding)
    if isinstance(path, str | os.PathLike) and is_json_lines(file):
        if given := [key for key, value in vars(layout).items() if value is not None]:
            raise CopycatError(f"--{given[0]} ({given[0]}=) is for a table, and {file} is JSON")
        log = read_log(file)
    else:
        log = read_log_table(path, layout)
    warnings = [*log.warnings, *_check_episodes(log, file, coverage)]
    budget = max(1, *(each.transcript.n_pulls for each in log.episodes))
    problem = log.instance.problem(budget)
    with one_thread():
        has_prior = log.has_prior and _fits_prior(log.episodes, problem)
        if log.has_prior and not has_prior:
            warnings.append(
                "the best arms in this log do not follow its instance's prior, so leaks are "
                "measured from how often each arm is best in the log."
            )
        figures = _cross_fitted(log.episodes, problem, has_prior, watchers, coverage, seed)
    return Results(
        format=FORMAT,
        versions=versions(),
        settings={
            "instance": file.name,
            "budget": budget,
            "episodes": len(log.episodes),
            "coverage": coverage,
            "seed": seed,
            "observers": list(watchers),
        },
        instance={
            "n_arms": problem.n_arms,
            "rank": problem.rank,
            "notes": [] if log.has_prior else list(log.instance.notes),
            "warnings": warnings,
        },
        results=[{"agent": file.stem, "adaptive": None, **figures}],
    )


def _check_episodes(log: Log, file: Path, coverage: float) -> list[str]:
    """Refuse a log from which no leak could be measured. Return any warnings."""
    size, needed = len(log.episodes), 4 * least_calibration(coverage)
    wins = sum((each.best for each in log.episodes), np.zeros(len(log.instance.arms), np.int64))
    favourite = printable(log.instance.labels[wins.argmax()])
    if size > 1 and wins.max() == size:
        raise CopycatError(
            f"arm {favourite} is best in all {size:,} episodes of {file}, so Chloe would know it "
            "without looking, and even a learner that shows everything would seem to leak nothing; "
            "log runs that each have their own θ, or shuffle the arms before each run"
        )
    if size < max(needed, _FOLDS):
        raise CopycatError(
            f"coverage {coverage:g} needs at least {max(needed, _FOLDS)} episodes, and {file} has "
            f"{size}; log more, or lower the coverage"
        )
    lopsided = (
        f"arm {favourite} is best in {wins.max():,} of the {size:,} episodes, so little is left "
        "to leak, and a small figure says little of the learner; vary θ more from run to run."
    )
    return [lopsided] if wins.max() >= _LOPSIDED * size else []


def _fits_prior(episodes: list[LabelledEpisode], problem: Problem) -> bool:
    """Whether the prior foretells each best arm about as well as the other episodes do."""
    winners = np.array([each.best.argmax() for each in episodes])
    expected, others = np.exp(log_prior(problem))[winners], np.bincount(winners)[winners] - 1
    learned = (others + problem.n_arms * expected) / (len(winners) - 1 + problem.n_arms)
    return bool(np.log(learned / expected).sum() < _MISFIT)


def _cross_fitted(
    episodes: list[LabelledEpisode],
    problem: Problem,
    has_prior: bool,
    observers: dict[str, Observer],
    coverage: float,
    seed: int,
) -> dict[str, Any]:
    shuffled = [episodes[n] for n in stream(seed, "audit", 0, "deal").permutation(len(episodes))]
    folds, evaluators = [shuffled[fold::_FOLDS] for fold in range(_FOLDS)], []
    rests = [[e for n, e in enumerate(shuffled) if n % _FOLDS != fold] for fold in range(_FOLDS)]
    for others in rests:
        wins = tuple(int(each.best.argmax()) for each in others)
        prior = problem.prior if has_prior else Logged(problem.dim, problem.prior.scale, wins)
        own = Problem(problem.arms, problem.budget, problem.noise, problem.coding, prior)
        evaluators.append(Evaluator(own, observers, seed))
        evaluators[-1].train(others[: max(_AMPLE, len(episodes) // 4)])
    calibration_data = [
        evaluator.calibration_data(folds[n], n) for n, evaluator in enumerate(evaluators)
    ]
    for fold, evaluator in enumerate(evaluators):
        evaluator.calibrate(calibration_data[:fold] + calibration_data[fold + 1 :], coverage)
        if not has_prior:
            evaluator.measure_from_mean([*folds[fold], *rests[fold][:_AMPLE]])
    tallies = [each.tally(each.scored(folds[n], SCORED, n)) for n, each in enumerate(evaluators)]
    return {"episodes": len(episodes), **secrecy_figures(summed(tallies), _strongest(tallies))}


def _strongest(folds: list[dict[str, SetTally]]) -> dict[str, str]:
    """Each fold selects its observers on the other folds, and folds may select different ones.

    The weakest of those is reported, so that a lucky selection cannot inflate the leak.
    """
    choices = [strongest_of(summed(folds[:n] + folds[n + 1 :])) for n in range(len(folds))]
    return {
        key: min((each[key] for each in choices), key=partial(merit, key, summed(folds)))
        for key in choices[0]
    }
