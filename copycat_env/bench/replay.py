"""Playing one episode of a run again, alone."""

from collections.abc import Iterator

from ..inputs.errors import CopycatError
from ..inputs.labels import printable
from ..model.streams import SCORED
from ..model.threads import one_thread
from ..model.verdict import best_arms
from ..secrecy.panel import CALIBRATION, SELECTION, TRAINING, Panel, Sighting
from .trial import WATCHED, Trial

_PHASES = (SCORED, WATCHED, TRAINING, SELECTION, CALIBRATION)


def replay(trials: list[Trial], episode: str) -> Iterator[str]:
    """Play an episode such as "scored:17" in each trial, show it to each observer, and report."""
    phase, _, number = episode.partition(":")
    if phase not in _PHASES or not number.isdecimal():
        raise CopycatError(
            f"name an episode as PHASE:NUMBER, with a phase of: {', '.join(_PHASES)}"
        )
    for trial in trials:
        with one_thread():
            rounds = trial.play(phase, int(number))
            panel = Panel(trial.problem, trial.observers, trial.settings.seed)
            panel.train(trial.rehearsals(TRAINING))
            sighting = Sighting(episode, rounds.transcript(), best_arms(rounds.means))
            for observer in panel.observers.values():
                panel.scores(observer, [sighting])
        yield (
            f"{printable(trial.label)}: no fault. {rounds.pulls:,} pulls; recommended arm "
            f"{rounds.recommendation}; the best is arm {rounds.means.argmax()}"
        )
