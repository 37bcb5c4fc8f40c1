"""The benchmark, from names to results."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..drivers.threads import one_thread
from ..engines.local import count_workers, open_engine
from ..engines.tasks import Engine, Job, Task
from ..inputs.errors import CopycatError, Unsuitable
from ..inputs.labels import printable
from ..instances.instance import Instance
from ..model.agent import Agent
from ..model.versions import versions
from ..observers import Observer
from ..plugins.lineup import Named, observers_from
from ..reports.outputs import save_outputs
from ..reports.results import Results
from ..runs.checkpoint import Checkpoint
from ..runs.determinism import Replay, arithmetic, has_users_code, steady_fingerprint
from ..runs.episode_table import EpisodeTable, Parts
from ..runs.identity import parts_of
from ..runs.lock import claimed
from ..secrecy.evaluator import Evaluator, needs_transcripts
from ..trials.dry_run import dry_run
from ..trials.settings import Settings
from ..trials.tally import Tally
from ..trials.trial import CHUNK, Trial
from .forecast import Forecast
from .planning import plan
from .progress import progress_bar
from .summary import results_of, stated_settings
from .sweeps import Sweep
from .views import view_of


def benchmark(
    agents: Named[Agent] | None = None,
    observers: Named[Observer] | None = None,
    *,
    instance: str | Instance = "duel",
    budget: int = 2000,
    noise: float | None = None,
    coding: str | None = None,
    episodes: int = 2000,
    rehearsals: int | None = None,
    coverage: float = 0.95,
    seed: int = 0,
    sweep: Sweep | None = None,
    jobs: int = 1,
    scheduler: object = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    keep_episodes: bool = False,
) -> Results:
    """Estimate each agent's error probability, regret and leak, with 95% confidence intervals.

    Args:
        agents: specs such as "decoy,size=4" or `Agent` objects: one, a list, or a dict by label.
            By default, the nine of the README's table.
        observers: the same for observers. By default all but `neural`.
            With `observers=[]` only the test episodes are played, and secrecy is not measured.
        instance: a spec, or an `Instance` such as `read_table` returns.
        budget: the number of pulls in an episode (T).
        noise: the standard deviation of one pull's noise. By default the instance's.
        coding: the coding rule: "linear", "sums", "bounded" or "none". By default "linear" for
            Gaussian rewards, and otherwise "none".
        episodes: the number of test episodes for each agent.
        rehearsals: the number of training episodes for the observers. As many again calibrate them,
            and half as many select the strongest. By default `episodes`, kept from 200 to 2000.
        coverage: the probability with which Chloe's prediction set must hold the best arm.
        seed: the random seed. Results repeat exactly, on any number of workers.
        sweep: values of the budget, the noise, the rule, the instance, the seed, or an option of
            the instance or of an agent, as in {"budget": [500, 1000], "size": [2, 4]}. Every
            combination is played.
        jobs, scheduler: a number of processes (-1 for every core), or a Dask scheduler's address
            or `Client`.
        out: a folder for the results and the report. A broken run carries on from it, and a
            finished one can gain agents, values of a sweep and episodes.
        progress: show a bar, if standard error is a terminal.
        keep_episodes: keep a row for each episode, for `Results.episodes_frame` and, with `out`,
            in episodes.csv.

    Returns:
        What `copycat bench --json` prints, as a dict. `print` shows it as a table.
    """
    watchers = observers_from(observers)
    settings = Settings.checked(episodes, rehearsals, coverage, seed, needs_transcripts(watchers))
    trials = plan(agents, watchers, instance, budget, noise, coding, settings, sweep)
    # An agent that was asked for by name must run, but a sweep may start below its needs.
    strict = agents is not None and sweep is None
    return carry_out(trials, strict, jobs, scheduler, out, progress, save_outputs, keep_episodes)


def carry_out(
    trials: list[Trial],
    strict: bool,
    jobs: int,
    scheduler: object,
    out: str | os.PathLike[str] | None,
    progress: bool,
    save: Callable[[Path, Results, list[dict[str, Any]]], None],
    keep_episodes: bool = False,
) -> Results:
    """Play the trials. Unless `strict`, one that its agent declines gets a row with the reason.

    With `out`, work is kept there, and in the end `save` is given the results and the views.
    """
    settings = trials[0].settings
    folder = None if out is None else Path(out)
    work = [Job(each.label, [*parts_of(each).values()], [each, each.problem]) for each in trials]
    workers, parts = open_engine(jobs, scheduler, work), Parts(folder)
    with ExitStack() as stack:
        engine = stack.enter_context(workers)
        stack.enter_context(one_thread())
        checkpoint = None
        if folder is not None:
            stack.enter_context(claimed(folder))
            checkpoint = Checkpoint(
                folder, stated_settings(trials), trials, versions(), keep_episodes
            )
            keep_episodes = checkpoint.keeps_episodes
        views, paces, reasons = _dry_run_each(trials, strict, pictured=out is not None)
        fingerprint_of = cache(lambda place: steady_fingerprint(trials[place]))
        for note in (
            checkpoint.reconcile({n: fingerprint_of(n) for n in paces}) if checkpoint else []
        ):
            print(printable(note), file=sys.stderr)
        tallies = checkpoint.tallies if checkpoint else [Tally() for _ in trials]
        starts = {place: tallies[place].episodes for place in paces}
        forecast = Forecast(trials, paces, starts, count_workers(jobs, scheduler))
        stack.enter_context(forecast)
        advance = stack.enter_context(
            progress_bar(progress, len(starts) * settings.episodes, sum(starts.values()))
        )

        def record(place: int, chunk: Tally) -> None:
            chunk.parts += [parts.put(np.concatenate(chunk.records))] if keep_episodes else []
            before, tallies[place] = tallies[place], tallies[place] + chunk
            if checkpoint:
                checkpoint.record(place, before)
            advance(chunk.episodes)
            forecast.chunk_done(place, tallies[place].episodes)

        # The tests hold the built-ins to repeating, so only users' code is replayed.
        replays = {
            place: Replay(trials[place], fingerprint_of(place), arithmetic())
            for place in paces
            if has_users_code(trials[place])
        }
        try:
            _score(trials, starts, engine, record, replays, keep_episodes)
        finally:
            if checkpoint and any(each.episodes for each in tallies):
                checkpoint.note_state_after_play()
                with suppress(CopycatError):  # the error that stopped the run is the one to tell
                    checkpoint.save()
        results = results_of(trials, tallies, reasons)
        table = EpisodeTable(parts, trials, tallies) if keep_episodes else None
        results._episodes = table.columns if table else None
        if checkpoint and folder is not None:
            checkpoint.save()
            save(folder, results, views)
            if table:
                table.write(folder)
    return results


def _dry_run_each(
    trials: list[Trial], strict: bool, pictured: bool
) -> tuple[list[dict[str, Any]], dict[int, float], dict[int, str]]:
    """A picture of each agent, and each trial's seconds an episode, or why it cannot run."""
    views: dict[str, dict[str, Any]] = {}
    paces, reasons = {}, {}
    for place, trial in enumerate(trials):
        try:
            first, paces[place] = dry_run(trial)
        except Unsuitable as reason:
            if strict:
                raise
            reasons[place] = str(reason)
        else:
            views |= {trial.label: view_of(trial, first)} if pictured else {}
    return list(views.values()), paces, reasons


def _score(
    trials: list[Trial],
    firsts: dict[int, int],
    engine: Engine,
    record: Callable[[int, Tally], None],
    replays: dict[int, Replay],
    keeps: bool,
) -> None:
    """Score each trial from its first unscored episode on. Its chunks are recorded in order."""
    episodes = trials[0].settings.episodes
    evaluators: dict[int, Evaluator] = {}

    def task(place: int, first: int) -> Task:
        chunk = trials[place], evaluators.get(place), first
        return Task(place, partial(_play_chunk, *chunk, replays.get(place), keeps))

    firsts = {place: first for place, first in firsts.items() if first < episodes}
    beginnings = engine(task(place, first) for place, first in firsts.items()) if firsts else []
    for place, (evaluator, chunk) in zip(firsts, beginnings, strict=True):
        evaluators[place] = evaluator
        record(place, chunk)
    rest = {place: range(first + CHUNK, episodes, CHUNK) for place, first in firsts.items()}
    chunks = engine(task(n, first) for n in rest for first in rest[n]) if firsts else []
    for place, (_, chunk) in zip((n for n in rest for _ in rest[n]), chunks, strict=True):
        record(place, chunk)


def _play_chunk(
    trial: Trial, evaluator: Evaluator | None, first: int, replay: Replay | None, keeps: bool
) -> tuple[Evaluator | None, Tally]:
    """The chunk's tally, after the evaluator if that had to be prepared for it."""
    made = None
    if evaluator is None:
        made, chunk = trial.begin(first, keeps)
    else:
        chunk = trial.score(evaluator, first, keeps)
    is_last = first + CHUNK >= trial.settings.episodes
    return made, replay.checked(chunk, is_last) if replay else chunk
