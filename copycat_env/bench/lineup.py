"""From what the user named to the trials of a run."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, TypeVar

import numpy as np

from ..inputs.errors import CopycatError
from ..inputs.labels import brief
from ..inputs.specs import Value, parse_value
from ..instances.catalogue import swept_instance
from ..model.agent import Agent, name_of
from ..model.instance import Instance
from ..model.problem import Problem
from ..observers import Observer, PriorObserver
from ..plugins import make_agent, make_observer

DEFAULT_AGENTS = (
    "uniform",
    "g-optimal",
    "per-entry",
    "od-linbai",
    "secure",
    "shortlist",
    "weighing",
)
DEFAULT_OBSERVERS = ("prior", "count", "last-round", "trained")

Plugin = TypeVar("Plugin", Agent, Observer)
Named: TypeAlias = str | Plugin | Iterable[str | Plugin] | Mapping[str, str | Plugin]
Sweep = str | Mapping[str, Iterable[Value]]


def agents_from(given: Named[Agent] | None) -> dict[str, Agent]:
    """The agents, by label."""
    agents = _labelled(DEFAULT_AGENTS if given is None else given, make_agent)
    if not agents:
        raise CopycatError("name at least one agent, or pass None for the default line-up")
    return agents


def observers_from(given: Named[Observer] | None) -> dict[str, Observer]:
    """The observers, by label. `prior` is always first, since leaks are measured from her."""
    observers = _labelled(DEFAULT_OBSERVERS if given is None else given, make_observer)
    if type(observers.get("prior", PriorObserver())) is not PriorObserver:
        raise CopycatError("the label 'prior' belongs to the built-in observer; choose another")
    return {"prior": PriorObserver(), **observers}


def _labelled(given: Named[Plugin], make: Callable[[str | Plugin], Plugin]) -> dict[str, Plugin]:
    if isinstance(given, Mapping):
        return {str(label): make(each) for label, each in given.items()}
    made: dict[str, Plugin] = {}
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        label = name = each if isinstance(each, str) else name_of(each)
        twins = 1
        while label in made:
            twins += 1
            label = f"{name} ({twins})"
        made[label] = make(each)
    return made


def sweep_points(sweep: Sweep | None) -> list[dict[str, Value]]:
    """The points of a sweep such as "budget=500,1000", or the one empty point of a plain run."""
    if sweep is None:
        return [{}]
    advice = f"sweep one setting over numbers, as in budget=500,1000,2000; got {brief(sweep)}"
    if isinstance(sweep, str):
        key, _, listed = sweep.partition("=")
        sweep = {key.strip(): [parse_value(each) for each in listed.split(",")]}
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise CopycatError(advice)
    ((key, given),) = sweep.items()
    values = np.array(list(given) if isinstance(given, Iterable) else [])
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "iuf":
        raise CopycatError(advice)
    return [{key: value} for value in dict.fromkeys(values.tolist())]


def game_at(
    point: dict[str, Value], instance: str | Instance, budget: int, noise: float | None, coding: str
) -> tuple[Instance, Problem]:
    """The instance and problem at one point of a sweep."""
    options = dict(point)
    budget, noise = options.pop("budget", budget), options.pop("noise", noise)  # type: ignore[assignment]
    made = swept_instance(instance, options)
    return made, made.problem(budget, noise, coding)
