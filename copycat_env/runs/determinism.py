"""The determinism check: a fingerprint of a trial's first episodes, for another run to match.

It notices a difference whatever its cause, so long as that shows in those episodes.
"""

import hashlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..drivers.batch_agent import plays_batches
from ..drivers.batches import most_episodes
from ..drivers.rounds import play_rounds
from ..drivers.streams import SCORED, stream
from ..inputs.errors import CopycatError, PluginFault, Unsuitable
from ..model.agent import Agent, Play
from ..model.priors import FunctionPrior, Prior
from ..model.problem import Problem
from ..model.pulls import Pulls
from ..observers.base import learns, suspicion
from ..plugins.modules import is_ours
from ..trials.episodes import Outcome
from ..trials.trial import Trial

Fingerprint = list[list[float]]  # a few numbers for each episode
Result = TypeVar("Result")

_FEWEST, _MOST = 3, 32  # episodes
_SECONDS = 0.1  # that are spent on more than the fewest


def probe_rewards(trial: Trial) -> list[float]:
    """What the game pays for some fixed pulls in the first episodes."""
    probe = _Probe()
    for number in range(_FEWEST):
        play_rounds(trial.problem, probe, trial.settings.seed, number)
    return probe.rewards


class _Probe(Agent):
    def __init__(self) -> None:
        self.rewards: list[float] = []

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        arms = rng.integers(problem.n_arms, size=min(problem.budget, 2))
        self.rewards += (yield Pulls.of_arms(arms, problem.budget // len(arms))).tolist()
        return 0


def steady_fingerprint(trial: Trial, pace: float) -> Fingerprint | None:
    """What the agent and observers do, if the same twice. `pace` is an episode's seconds."""
    if trial.dry_run.draws_on_globals:
        return None
    episodes = int(np.clip(_SECONDS / max(pace, 1e-9), _FEWEST, _MOST))
    if plays_batches(trial.agent):  # its draws depend on the size of the batch
        episodes = min(_MOST, most_episodes(trial.problem))
    try:
        first, again = (_fingerprint(trial, episodes) for _ in range(2))
    except (Unsuitable, PluginFault):  # the run itself will tell of those, if it meets them
        return None
    return first if first == again else None


def _fingerprint(trial: Trial, episodes: int) -> Fingerprint:
    observers = [each for each in trial.observers.values() if not learns(each) and _is_users(each)]

    def summary(outcome: Outcome) -> list[float]:
        seen = outcome.transcript
        when = seen.counts.cumsum()[seen.entry_run] / trial.problem.budget
        pulls = (when * np.cos(seen.entry_arm) * seen.entry_value).mean() if len(when) else 0
        scores = [np.arctan(suspicion(each, trial.problem, [seen])[0]) for each in observers]
        suspicions = [np.cos(np.arange(len(each))) @ each for each in scores]
        return [float(each) for each in (outcome.recommendation, len(seen), pulls, *suspicions)]

    return list(map(summary, trial.play_as_one(SCORED, range(episodes))))


def _is_users(plugin: object) -> bool:
    return not is_ours(type(plugin).__module__)


def fingerprints_agree(first: Fingerprint | None, second: Fingerprint | None) -> bool:
    """Whether the episodes that both fingerprints have went alike."""
    pairs = zip(first or [], second or [], strict=False)
    return all(len(one) == len(other) and np.allclose(one, other, 0, 1e-6) for one, other in pairs)


def users_part(prior: Prior) -> object:
    """The user's function or object behind a prior; None if it is one of ours."""
    if isinstance(prior, FunctionPrior):
        return prior.function
    return prior if _is_users(prior) else None


def has_users_code(trial: Trial) -> bool:
    """Whether anything of the user's plays a part: a class, a function or a model."""
    parts = [trial.agent, *trial.observers.values()]
    is_adapter = type(trial.agent).__module__.startswith("copycat_env.")  # as FunctionAgent is
    return is_adapter or any(map(_is_users, parts)) or bool(users_part(trial.instance.prior))


def arithmetic() -> str:
    """Differs between machines that round differently, where an honest learner may too."""
    numbers = stream(0, "arithmetic", 0, "draws").standard_normal((40, 40))
    return hashlib.sha256(np.exp(np.linalg.svd(numbers @ numbers)[0]).tobytes()).hexdigest()


def run_if_same(
    trial: Trial, fingerprint: Fingerprint, rounding: str, task: Callable[[], Result]
) -> Result:
    """Run the task, if the first episodes go here as they did where `fingerprint` was recorded."""
    if rounding == arithmetic() and not fingerprints_agree(
        fingerprint, _fingerprint(trial, len(fingerprint))
    ):
        raise CopycatError(
            f"{trial.label} or an observer behaves differently on a worker, so it depends on "
            "something that does not travel, such as a data file, an environment variable or a "
            "change made to an installed package; make that an option of it, or run with one job"
        )
    return task()


def agree(stored: object, now: object) -> bool:
    """Whether two records are equal, but for rounding in their numbers."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return stored.keys() == now.keys() and all(agree(stored[key], now[key]) for key in now)
    if isinstance(stored, list) and isinstance(now, list):
        if len(stored) != len(now) or not all(isinstance(x, float) for x in stored + now):
            return len(stored) == len(now) and all(map(agree, stored, now))
        return bool(np.allclose(stored, now, 0, 1e-10 * np.abs(now).max(initial=0)))
    if isinstance(stored, float) and isinstance(now, float):
        return agree([stored], [now])
    return stored == now
