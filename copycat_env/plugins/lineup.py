"""From what the user named to agents and observers, by label."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias, TypeVar

from ..inputs.errors import CopycatError
from ..model.agent import Agent, name_of
from ..observers import Observer, PriorObserver
from . import make_observer

DEFAULT_AGENTS = (
    "uniform",
    "g-optimal",
    "per-entry",
    "od-linbai",
    "secure",
    "shortlist",
    "weighing",
    "decoy",
    "feint",
)
DEFAULT_OBSERVERS = ("prior", "count", "last-round", "trained", "regression")

Plugin = TypeVar("Plugin", Agent, Observer)
Named: TypeAlias = str | Plugin | Iterable[str | Plugin] | Mapping[str, str | Plugin]


def agents_named(given: Named[Agent] | None) -> dict[str, str | Agent]:
    """The agents' specs or objects, by label."""
    agents = _labelled(DEFAULT_AGENTS if given is None else given)
    if not agents:
        raise CopycatError("name at least one agent, or pass None for the default line-up")
    return agents


def observers_from(given: Named[Observer] | None) -> dict[str, Observer]:
    """The observers, by label. `prior` is always first, since leaks are measured from her."""
    named = _labelled(DEFAULT_OBSERVERS if given is None else given)
    observers = {label: make_observer(each) for label, each in named.items()}
    if type(observers.get("prior", PriorObserver())) is not PriorObserver:
        raise CopycatError("the label 'prior' belongs to the built-in observer; choose another")
    return {"prior": PriorObserver(), **observers}


def _labelled(given: Named[Plugin]) -> dict[str, str | Plugin]:
    if isinstance(given, Mapping):
        return {str(label): each for label, each in given.items()}
    made: dict[str, str | Plugin] = {}
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        label = name = each if isinstance(each, str) else name_of(each)
        twins = 1
        while label in made:
            twins += 1
            label = f"{name} ({twins})"
        made[label] = each
    return made
