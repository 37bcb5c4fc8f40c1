"""How every guard plays its own episodes, within the one bound on its time.

The bound is in steps, and not in seconds, so that a guard finds the same on every machine. Without
it, a learner that stops by itself would spend its whole budget on the equal arms of a test.
"""

from dataclasses import replace

from ..model.agent import Agent
from ..trials.episodes import EpisodeRange, Outcome
from ..trials.trial import Trial

_STEP_FACTOR = 10  # times the steps of the trial's own first episode
_FEWEST_STEPS = 2000  # the default budget


def probe(trial: Trial, agent: Agent, episodes: EpisodeRange) -> list[Outcome]:
    """The outcomes. An episode that passes the bound is cut short, and has `NO_ANSWER`."""
    first = trial.dry_run.first
    most_steps = max(_STEP_FACTOR * first.steps if first else 0, _FEWEST_STEPS)
    return list(replace(episodes, most_steps=most_steps).play(agent))
