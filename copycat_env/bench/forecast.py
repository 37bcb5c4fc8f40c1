"""Saying early that a run will be long, and what would shorten it."""

import os
import sys
import time

from ..inputs.labels import printable
from ..model.batch_agent import plays_batches
from .opening import episodes_to_play
from .trial import CHUNK, Trial

_LONG = 60  # seconds


class Forecast:
    """Speaks at most once: from the first episodes' pace or, failing that, from the run's own."""

    def __init__(self, trials: list[Trial], scored: dict[int, int], workers: int) -> None:
        self._left = {n: episodes_to_play(trials[n], done) for n, done in scored.items()}
        self._total = sum(self._left.values())
        self._trials, self._workers = trials, workers
        self._has_spoken = False
        self._started = time.monotonic()

    def from_openings(self, paces: dict[int, float]) -> None:
        """Forecast from the seconds that an episode takes in each trial that can run."""
        seconds = {n: pace * self._left[n] for n, pace in paces.items()}
        if seconds:
            slowest = max(seconds, key=seconds.__getitem__)
            trial = self._trials[slowest]
            # One worker plays all of a trial's rehearsals and its first chunk.
            alone = seconds[slowest] * min(1, CHUNK / trial.settings.episodes)
            is_stepwise = (
                not plays_batches(trial.agent) and paces[slowest] > 2e-6 * trial.problem.budget
            )
            advice = f"write {trial.label} as a BatchAgent, if it decides pull by pull"
            total = max(alone, sum(seconds.values()) / self._workers)
            self._tell(
                total, [advice] * is_stepwise, ", and the observers' time" * trial.is_watched
            )

    def from_progress(self, place: int, scored: int) -> None:
        """Forecast from the work so far, now that a trial has this many episodes scored."""
        trial = self._trials[place]
        self._left[place] = episodes_to_play(trial, scored, has_rehearsed=True)
        elapsed, left = time.monotonic() - self._started, sum(self._left.values())
        if elapsed > _LONG / 6:  # before that, starting the workers is most of it
            self._tell(elapsed * left / max(self._total - left, 1), [])

    def _tell(self, seconds: float, advice: list[str], more: str = "") -> None:
        if self._has_spoken or seconds < _LONG:
            return
        self._has_spoken, trial = True, self._trials[0]
        advice += ["lower --episodes"]
        if self._workers == 1 and (os.cpu_count() or 1) > 1:
            advice += ["use every core with --jobs -1"]
        if trial.is_watched:
            advice += ["lower --rehearsals, or measure error alone with --observer prior"]
        line = (
            f"This will take about {_in_words(seconds)}{more}. To shorten it: {'; '.join(advice)}."
        )
        print(printable(line), file=sys.stderr, flush=True)


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return "a minute"
