"""From a run's trials and their tallies to its results."""

from dataclasses import asdict
from typing import Any

from ..instances.hardness import hardness
from ..model.versions import versions
from ..reports.files import FORMAT
from ..reports.results import Results
from ..secrecy.evaluator import may_understate
from ..trials.tally import Tally
from ..trials.trial import Trial
from .comparison import all_pairs


def results_of(trials: list[Trial], tallies: list[Tally], reasons: dict[int, str]) -> Results:
    """The results. `reasons` says, by its place, why a trial did not run."""
    on_each = {id(trial.instance): trial for trial in reversed(trials)}
    about = {key: _about(trial) for key, trial in on_each.items()}
    rows = [
        _row(trial, tally, reasons.get(place)) | {"hardness": about[id(trial.instance)]["hardness"]}
        for place, (trial, tally) in enumerate(zip(trials, tallies, strict=True))
    ]
    pairs = all_pairs(rows, [tally.wrong for tally in tallies])
    results = Results(
        format=FORMAT,
        versions=versions(),
        settings=stated_settings(trials),
        instance=about[id(trials[0].instance)],
        results=rows,
        comparisons=[pair for pair in pairs if pair["first"] == rows[0]["agent"]],
        all_pairs=pairs,
    )
    instances: dict[str, Any] = {}
    for trial in trials:
        instances.setdefault(trial.instance.name, about[id(trial.instance)])
    if len(instances) > 1:
        results["instances"] = instances
    return results


def stated_settings(trials: list[Trial]) -> dict[str, Any]:
    """The settings as the results state them. Those that a sweep changes are its first point's."""
    first = trials[0]
    values = {key: dict.fromkeys(trial.point[key] for trial in trials) for key in first.point}
    swept = {key: [value for value in each if value is not None] for key, each in values.items()}
    return {
        "sweep": swept or None,
        **first.stated,
        **asdict(first.settings),
        "agents": list(dict.fromkeys(trial.label for trial in trials)),
        "observers": list(first.observers),
    }


def _about(trial: Trial) -> dict[str, Any]:
    return {
        "n_arms": trial.problem.n_arms,
        "rank": trial.problem.rank,
        "noise": trial.problem.noise,
        "rewards": trial.problem.rewards,
        "best_arm": trial.instance.best_label,
        "hardness": hardness(trial.instance, trial.problem.rank),
        "notes": list(trial.instance.notes),
    }


def _row(trial: Trial, tally: Tally, reason: str | None) -> dict[str, Any]:
    head = {"agent": trial.label, **({"sweep": trial.point} if trial.point else {})}
    head |= {"settings": trial.stated} if trial.point else {}
    if reason is not None:
        return head | {"skipped": reason}
    is_weak = may_understate(trial.problem, trial.observers, tally.has_sums)
    doubt: dict[str, Any] = {"may_understate": is_weak and tally.adaptive is not False}
    seeds = getattr(trial.agent, "_training_seeds", lambda: range(0))()
    if trial.settings.seed in seeds:
        doubt |= {"training_seeds": [seeds[0], seeds[-1]]}
    if trial.is_watched and (caveat := getattr(trial.agent, "_caveat", None)):
        doubt |= {"caveat": caveat}
    return head | tally.figures(trial.problem.n_arms) | doubt
