"""Trying each trial before any long work: can it run, will it repeat, and how long will it take?"""

import time
from dataclasses import replace

from ..model.batch_agent import plays_batches
from ..model.batch_driver import most_episodes
from ..model.global_streams import global_state
from ..model.streams import SCORED
from ..model.transcript import Transcript
from ..observers.base import learns
from ..secrecy.panel import CALIBRATION, SELECTION, TRAINING
from .outcomes import Outcome
from .trial import Trial

_WORTH_TIMING = 10  # seconds that the trial would take, if all its episodes were like the first


def open_trial(trial: Trial) -> tuple[Outcome, float]:
    """Play the first episode. Return it, and about how many seconds an episode takes."""
    before = global_state()
    (outcome,), seconds = _timed(trial, range(1), watched=True)
    if (after := global_state()) != before:
        # Once more: an agent that seeds them itself leaves them as it did the first time.
        _timed(trial, range(1), watched=True)
        trial.opening.seeds_globals = global_state() == after
        trial.opening.draws_on_globals = not trial.opening.seeds_globals
    if seconds * episodes_to_play(trial) < _WORTH_TIMING or trial.settings.episodes == 1:
        return outcome, seconds
    following = trial.batch_of(SCORED, 1)  # the first may have paid for imports and designs
    _, more = _timed(trial, following, watched=trial.is_watched)
    if not plays_batches(trial.agent):
        return outcome, min(seconds, more)
    # A batch costs something for each step, whatever its size, and something for each episode.
    for_steps = min(seconds, 0.75 * more)
    largest = min(most_episodes(trial.problem), trial.settings.episodes)
    return outcome, for_steps / largest + (more - for_steps) / len(following)


def _timed(trial: Trial, numbers: range, watched: bool) -> tuple[list[Outcome], float]:
    start = time.perf_counter()
    outcomes = list(trial.play(SCORED, numbers, watched))
    seconds = time.perf_counter() - start
    nothing = Transcript(trial.problem.n_arms)
    trial.opening.kept[numbers] = [replace(each, transcript=nothing) for each in outcomes]
    return outcomes, seconds


def episodes_to_play(trial: Trial, done: int = 0, has_rehearsed: bool = False) -> int:
    """How many episodes the agent has to play, rehearsals included, once `done` are scored."""
    left = trial.settings.episodes - done
    if not left or not trial.is_watched:
        return left
    phases = [SELECTION, CALIBRATION, *[TRAINING] * any(map(learns, trial.observers.values()))]
    rehearsals = 0 if has_rehearsed else sum(map(trial.size_of, phases))
    return rehearsals + left * (1 if trial.instance.theta is None else 2)
