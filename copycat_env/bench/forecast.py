"""Saying early that a run will be long, and what would shorten it."""

import os
import sys
import time
from typing import Self

from ..drivers.batch_agent import plays_batches
from ..inputs.labels import printable
from ..trials.dry_run import episodes_to_play
from ..trials.trial import CHUNK, ON_PLAYED, Trial

_LONG = 60  # seconds
_MANY_ROUNDS = 30  # decisions in an episode; elimination takes fewer
_SETTLED = 8  # seconds of a trial, after which imports and starting workers no longer skew its pace


class Forecast:
    """Speaks at most once: from the first episodes' pace or, failing that, from the run's own.

    Args:
        paces: the seconds that an episode took at first, in each trial that can run.
        scored: how many episodes each of those has scored already.
    """

    def __init__(
        self, trials: list[Trial], paces: dict[int, float], scored: dict[int, int], workers: int
    ) -> None:
        self._trials, self._paces, self._workers = trials, dict(paces), workers
        self._places = {id(trial): place for place, trial in enumerate(trials)}
        self._left = {n: episodes_to_play(trials[n], done) for n, done in scored.items()}
        self._spent = dict.fromkeys(paces, (0.0, 0))  # seconds and episodes
        self._has_spoken, self._clock = False, time.monotonic()

    def __enter__(self) -> Self:
        self._consider(", and the observers' time" if self._trials[0].is_watched else "")
        self._token = ON_PLAYED.set(self._played)
        return self

    def __exit__(self, *details: object) -> None:
        ON_PLAYED.reset(self._token)

    def chunk_done(self, place: int, scored: int) -> None:
        """Take note of how many episodes a trial has scored: all that is seen of workers."""
        left = episodes_to_play(self._trials[place], scored, is_prepared=True)
        self._played(self._trials[place], self._left[place] - left)

    def _played(self, trial: Trial, episodes: int) -> None:
        place, now = self._places.get(id(trial)), time.monotonic()
        if place is None or self._has_spoken:
            return
        seconds, count = self._spent[place]
        seconds, count = self._spent[place] = seconds + now - self._clock, count + episodes
        self._left[place] -= episodes
        self._clock = now
        if seconds > _SETTLED and count > 0:
            if self._workers == 1:
                self._paces[place] = seconds / count
                self._consider()
            else:  # they share the work, so only the pace of the whole run is known
                elapsed, done = map(sum, zip(*self._spent.values(), strict=True))
                self._tell(elapsed * sum(self._left.values()) / done, [])

    def _consider(self, more: str = "") -> None:
        seconds = {n: pace * self._left[n] for n, pace in self._paces.items()}
        if not seconds:
            return
        slowest = max(seconds, key=seconds.__getitem__)
        trial = self._trials[slowest]
        # One worker plays all of a trial's rehearsals and its first chunk.
        alone = seconds[slowest] * min(1, CHUNK / trial.settings.episodes)
        is_built_in = type(trial.agent).__module__.startswith("copycat_agents")
        advice = []
        if (
            not plays_batches(trial.agent)
            and not is_built_in
            and trial.dry_run.rounds > _MANY_ROUNDS
        ):
            advice.append(f"write {trial.label} as a BatchAgent, since it decides pull by pull")
        self._tell(max(alone, sum(seconds.values()) / self._workers), advice, more)

    def _tell(self, seconds: float, advice: list[str], more: str = "") -> None:
        if self._has_spoken or seconds < _LONG:
            return
        self._has_spoken, trial = True, self._trials[0]
        is_suite = "game" in trial.point  # whose settings are fixed
        advice += ["lower --episodes"] * (not is_suite)
        if self._workers == 1 and (os.cpu_count() or 1) > 1:
            advice += ["use every core with --jobs -1"]
        if trial.is_watched and not is_suite:
            advice += ["lower --rehearsals, or measure error alone with --observer prior"]
        line = f"This will take about {_in_words(seconds)}{more}."
        line += f" To shorten it: {'; '.join(advice)}." if advice else ""
        print(printable(line), file=sys.stderr, flush=True)


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return "a minute"
