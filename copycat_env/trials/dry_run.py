"""A dry run of a trial: can it run, and will it repeat?"""

from dataclasses import replace

from ..drivers.global_streams import global_state
from ..drivers.streams import SCORED
from ..model.transcript import Transcript
from .episodes import Outcome
from .trial import Trial


def dry_run(trial: Trial) -> Outcome:
    """Play the first episode, and note what it shows in the trial."""
    before, found = global_state(), trial.dry_run
    (outcome,) = trial.play(SCORED, range(1))
    found.first = replace(outcome, transcript=Transcript(trial.problem.n_arms))
    if (after := global_state()) != before:
        # Once more: an agent that seeds them itself leaves them as it did the first time.
        list(trial.play(SCORED, range(1)))
        found.seeds_globals = global_state() == after
        found.draws_on_globals = not found.seeds_globals
    return outcome
