"""A dry run of a trial: can it run, and will it repeat?"""

from dataclasses import replace
from numbers import Real

from ..drivers.global_streams import global_state
from ..drivers.streams import SCORED
from ..inputs.errors import CopycatError
from ..inputs.labels import brief
from ..model.transcript import Transcript
from .episodes import Outcome
from .trial import Trial


def dry_run(trial: Trial) -> Outcome:
    """Play the first episode, and note what it shows in the trial."""
    delta = trial.agent.declared_delta
    if delta is not None and not (isinstance(delta, Real) and 0 <= float(delta) < 1):
        raise CopycatError(
            f"the declared_delta of {trial.label} is {brief(delta)}; make it a probability under "
            "1, or None"
        )
    before, found = global_state(), trial.dry_run
    (outcome,) = trial.play(SCORED, range(1))
    found.first = replace(outcome, transcript=Transcript(trial.problem.n_arms))
    if (after := global_state()) != before:
        # Once more: an agent that seeds them itself leaves them as it did the first time.
        list(trial.play(SCORED, range(1)))
        found.seeds_globals = global_state() == after
        found.draws_on_globals = not found.seeds_globals
    return outcome
