"""What identifies a run, and what each trial's work rests on.

A run is its settings, its plug-ins' declared options and its data: a folder with others is another
run's. Within a run, a trial's work is kept while all that it rests on stays the same.
"""

import hashlib
import inspect
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.arrays import Floats
from ..inputs.errors import PluginFault, Unsuitable
from ..inputs.specs import options_of
from ..model.agent import Agent, Play
from ..model.batch_agent import plays_batches
from ..model.instance import Instance
from ..model.problem import Problem
from ..model.pulls import Pulls
from ..model.round_driver import play_rounds
from ..model.versions import behaviour_of
from ..observers import TrainedObserver
from ..observers.screen import MANY_ARMS
from ..plugins.inventory import Inventory
from ..plugins.modules import is_ours
from ..plugins.values import hidden_parts
from .trial import Trial

_WITNESSED = 3  # episodes whose course is recorded


def declared_options(plugin: object) -> dict[str, Any]:
    """The options of a plug-in's constructor that it keeps under their own names."""
    try:
        names = options_of(type(plugin))
    except (TypeError, ValueError):
        return {}
    state = getattr(plugin, "__dict__", {})
    return {name: state[name] for name in names if name in state}


def plain_options(plugin: object) -> dict[str, str]:
    """The declared options that a spec could give."""
    options = declared_options(plugin).items()
    return {
        key: repr(value)
        for key, value in options
        if type(value) in (int, float, bool, str, type(None))
    }


def parts_of(trial: Trial) -> dict[str, object]:
    """The code that has a hand in a trial, by the words that a message has for it."""
    observers = {f"observer {label}": each for label, each in trial.observers.items()}
    prior = trial.instance.prior
    own_prior = {} if is_ours(type(prior).__module__) else {"the prior": prior}
    return {f"agent {trial.label}": trial.agent, **observers, **own_prior}


def inventory_of(plugin: object) -> Inventory:
    """A built-in goes by its version and options alone; anything else by all that it reaches."""
    if not is_ours(type(plugin).__module__):
        return Inventory(plugin)
    defaults = inspect.signature(type(plugin)).parameters
    chosen = {k: v for k, v in declared_options(plugin).items() if v is not defaults[k].default}
    return Inventory(type(plugin), chosen, hidden_parts(plugin))


def sketch_of(instance: Instance) -> dict[str, Any]:
    """The instance's data in a few numbers. Unlike a digest, these can bear a rounding error."""
    means = [] if instance.theta is None else _projections(instance.arms @ instance.theta)
    labels = hashlib.sha256(repr(instance.labels).encode()).hexdigest()[:16]
    return {"labels": labels, "arms": _projections(instance.arms), "means": means}


def _projections(values: Floats) -> list[float]:
    """The length of the values, then their sums under some fixed, random weights."""
    flat, weights = values.ravel(), np.random.RandomState(0)
    return [
        float(np.linalg.norm(flat)),
        *(float(flat @ weights.randn(len(flat))) for _ in range(2)),
    ]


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


@dataclass
class Basis:
    """All that a trial's tally rests on.

    Attributes:
        behaviour: the version of each part of ours that is no agent or observer.
        code: for each part, its digest before play and, if that differs, after: a cache may fill.
        files: the digests of the files that the parts name, and do not write to.
        payoffs, course: what the game paid, and what the agent did, in the first episodes. These
            catch a change that no version tells of. `course` is None if it does not repeat.
    """

    behaviour: dict[str, int]
    code: dict[str, list[str]]
    files: dict[str, str] = field(default_factory=dict)
    payoffs: list[float] | None = None
    course: list[list[float]] | None = None

    @classmethod
    def of(cls, trial: Trial, inventories: dict[str, Inventory]) -> "Basis":
        """The basis as far as it is known before play."""
        code = {part: [inventories[part].digest] for part in parts_of(trial)}
        is_trained = any(isinstance(each, TrainedObserver) for each in trial.observers.values())
        screens = is_trained and trial.problem.n_arms >= MANY_ARMS
        parts = [
            "game",
            "secrecy",
            *["screen"] * screens,
            *["batches"] * plays_batches(trial.agent),
        ]
        return cls({part: behaviour_of(part) for part in parts}, code)

    def witness(self, trial: Trial) -> None:
        """Play the first episodes, and record them."""
        probe = _Probe()
        for number in range(_WITNESSED):
            play_rounds(trial.problem, probe, trial.settings.seed, number)
        self.payoffs = probe.payoffs
        with suppress(Unsuitable, PluginFault):  # the run itself will tell of those
            first, again = ([_course(trial, n) for n in range(_WITNESSED)] for _ in range(2))
            self.course = first if first == again else None

    def change_since(self, stored: "Basis") -> str | None:
        """What has changed since the stored basis was recorded, in words; None if nothing has."""
        for part, digests in self.code.items():
            if digests[0] not in stored.code.get(part, []):
                return f"the code, data or version of {part} is not the same"
        for name in self.files.keys() & stored.files.keys():
            if self.files[name] != stored.files[name]:
                return f"the file {name} has changed"
        if self.behaviour != stored.behaviour or not agree(
            stored.payoffs or self.payoffs, self.payoffs
        ):
            return "this version of the package or of NumPy plays or scores the game differently"
        if stored.course and self.course and not agree(stored.course, self.course):
            return "the agent now plays the first episodes differently"
        return None


class _Probe(Agent):
    def __init__(self) -> None:
        self.payoffs: list[float] = []

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        arms = rng.integers(problem.n_arms, size=min(problem.budget, 2))
        self.payoffs += (yield Pulls.of_arms(arms, problem.budget // len(arms))).tolist()
        return 0


def _course(trial: Trial, number: int) -> list[float]:
    rounds = play_rounds(trial.problem, trial.agent, trial.settings.seed, number)
    seen = rounds.transcript()
    when = seen.counts.cumsum()[seen.entry_run] / trial.problem.budget
    summary = (when * np.cos(seen.entry_arm) * seen.entry_value).sum()
    return [float(rounds.recommendation), round(float(summary), 5), float(len(seen))]


def digest_of_file(path: Path) -> str:
    """A digest of the file's contents, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ""
