"""Agents and observers by name: from an entry point, a module or a file."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from ..inputs.errors import CopycatError, PluginFault, unknown
from ..inputs.labels import brief
from ..inputs.specs import check_options, parse_spec
from ..model.agent import Agent
from ..observers import Observer
from .sources import import_file, put_on_path


@cache
def registered(kind: str) -> dict[str, EntryPoint]:
    """The installed agents or observers, ours and third parties' alike."""
    return {point.name: point for point in entry_points(group=f"copycat.{kind}s")}


def make_agent(spec: Agent | str) -> Agent:
    """The agent that a spec names. An agent is passed through."""
    agent: Agent = _make("agent", "play", spec)
    return agent


def make_observer(spec: Observer | str) -> Observer:
    """The observer that a spec names. An observer is passed through."""
    observer: Observer = _make("observer", "score", spec)
    return observer


def is_observer(spec: str) -> bool:
    """Whether a spec names an observer rather than an agent."""
    name, _ = parse_spec(spec)
    if ":" in name or name.endswith(".py"):
        return hasattr(_factory("agent", name), "score_many")
    known = registered("agent") | registered("observer")
    if name not in known:
        raise unknown("agent or observer", name, known)
    return name not in registered("agent")


def _make(kind: str, method: str, spec: object) -> Any:
    made = spec
    if isinstance(spec, str):
        name, options = parse_spec(spec)
        factory = _factory(kind, name)
        check_options(name, factory, options)
        made = _guarded(name, lambda: factory(**options))
    if isinstance(made, type):
        raise CopycatError(f"pass an {kind}, not its class: write {made.__name__}()")
    if not isinstance(made, Agent if kind == "agent" else Observer):
        raise CopycatError(
            f"{brief(spec)} is not an {kind}; subclass copycat_env.{kind.title()} "
            f"and give it a {method} method"
        )
    return made


def _guarded(name: str, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except CopycatError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginFault.caught(name, error) from error


def _factory(kind: str, name: str) -> Callable[..., Any]:
    place, colon, attribute = name.rpartition(":")
    if name.endswith(".py"):
        raise CopycatError(f"say which class to take from {name}: write {name}:ClassName")
    if not colon:
        if name not in registered(kind):
            raise unknown(kind, name, registered(kind))
        factory = _guarded(name, registered(kind)[name].load)
    else:
        module = _guarded(place, lambda: _module(place))
        if not hasattr(module, attribute):
            classes = [
                key
                for key, value in vars(module).items()
                if isinstance(value, type) and not value.__module__.startswith("copycat_env.")
            ]
            raise unknown(f"class in {place}:", attribute, classes)
        factory = getattr(module, attribute)
    if not callable(factory):
        raise CopycatError(f"{name} is not a class; name the {kind}'s class")
    return factory  # type: ignore[no-any-return]


def _module(place: str) -> ModuleType:
    if place.endswith(".py"):
        return import_file(Path(place))
    put_on_path(Path.cwd())
    try:
        return import_module(place)
    except ModuleNotFoundError as error:
        if not f"{place}.".startswith(f"{error.name}."):
            raise
        raise CopycatError(
            f"there is no module {place!r}; install it, or name a file: path/to/file.py:Class"
        ) from None
