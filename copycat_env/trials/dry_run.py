"""A dry run of each trial: can it run, will it repeat, and how long will it take?"""

import time
from collections.abc import Iterator
from dataclasses import replace

from ..drivers.batch_agent import plays_batches
from ..drivers.global_streams import global_state
from ..drivers.streams import SCORED
from ..model.transcript import Transcript
from ..observers.base import learns
from ..secrecy.evaluator import CALIBRATION, SELECTION, TRAINING
from .episodes import Outcome
from .trial import Trial

_WORTH_TIMING = 10  # seconds that the trial would take, if all its episodes were like the first


def dry_run(trial: Trial) -> tuple[Outcome, float]:
    """Play the first episode. Return it, and about how many seconds an episode takes."""
    before = global_state()
    ((outcome, seconds),) = _timed(trial, range(1), watched=True)
    trial.dry_run.rounds = outcome.rounds
    if (after := global_state()) != before:
        # Once more: an agent that seeds them itself leaves them as it did the first time.
        list(trial.play(SCORED, range(1)))
        trial.dry_run.seeds_globals = global_state() == after
        trial.dry_run.draws_on_globals = not trial.dry_run.seeds_globals
    episodes = trial.settings.episodes
    if seconds * episodes_to_play(trial) < _WORTH_TIMING or episodes == 1:
        return outcome, seconds
    # The first episodes may have paid for imports, designs and caches.
    if not plays_batches(trial.agent):
        following = _timed(trial, range(1, min(4, episodes)), trial.is_watched)
        return outcome, min(seconds, *(each for _, each in following))
    # A batch costs something for each step, whatever its size, and something for each episode.
    batch = trial.batch_of(SCORED, 1)
    more = sum(each for _, each in _timed(trial, batch, trial.is_watched))
    for_steps, largest = min(seconds, 0.75 * more), min(trial.batch_size, episodes)
    return outcome, for_steps / largest + (more - for_steps) / len(batch)


def _timed(trial: Trial, numbers: range, watched: bool) -> Iterator[tuple[Outcome, float]]:
    """Each episode, and the seconds since the last. What scoring can use again is kept."""
    nothing, start = Transcript(trial.problem.n_arms), time.perf_counter()
    kept: dict[range, list[Outcome]] = {}
    for outcome in trial.play(SCORED, numbers, watched):
        yield outcome, time.perf_counter() - start
        batch = trial.batch_of(SCORED, outcome.number)
        kept.setdefault(batch, []).append(replace(outcome, transcript=nothing))
        start = time.perf_counter()
    trial.dry_run.kept |= kept if not trial.is_watched else {}


def episodes_to_play(trial: Trial, done: int = 0, is_prepared: bool = False) -> int:
    """How many episodes the agent has to play, rehearsals included, once `done` are scored."""
    left = trial.settings.episodes - done
    if not left or not trial.is_watched:
        return left
    phases = [SELECTION, CALIBRATION, *[TRAINING] * any(map(learns, trial.observers.values()))]
    rehearsals = 0 if is_prepared else sum(map(trial.size_of, phases))
    return rehearsals + left * (1 if trial.instance.theta is None else 2)
