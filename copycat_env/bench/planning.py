"""From a run's settings to its trials."""

import math
from functools import cache
from itertools import product

from ..drivers.threads import one_thread
from ..inputs.specs import Value
from ..instances.instance import Instance
from ..model.agent import Agent
from ..observers import Observer
from ..plugins.lineup import Named, agents_named, observers_from
from ..trials.settings import Settings
from ..trials.trial import Trial
from .sweeps import Sweep, agent_at, agents_keys, game_at, points_of, swept_values


def plan(
    agents: Named[Agent] | None,
    observers: Named[Observer] | None,
    instance: str | Instance,
    budget: int,
    noise: float | None,
    coding: str | None,
    settings: Settings,
    sweep: Sweep | None,
) -> list[Trial]:
    """A trial for each agent at each point of the sweep."""
    named, watchers, swept = agents_named(agents), observers_from(observers), swept_values(sweep)
    keys_of = agents_keys(swept, instance, named)
    of_game = [key for key in swept if not any(key in each for each in keys_of.values())]
    make_player = cache(lambda label, *options: agent_at(named[label], dict(options)))
    make_game = cache(lambda *at: game_at(dict(at), instance, budget, noise, coding))
    trials: dict[object, Trial] = {}
    with one_thread():
        for point, (label, keys) in product(points_of(swept), keys_of.items()):
            options = tuple((option, point[key]) for key, option in keys.items())
            agent = make_player(label, *options)
            made, problem = make_game(*((key, point[key]) for key in of_game))
            # An agent plays once for all the values of an option that it does not have.
            own = {k: _for_json(v) if k in keys or k in of_game else None for k, v in point.items()}
            variant = "".join(f",{option}={value}" for option, value in options)
            trial = Trial(label, agent, watchers, made, problem, settings, own, variant)
            trials.setdefault((label, *own.values()), trial)
    return list(trials.values())


def _for_json(value: Value) -> Value:
    """JSON has no infinity, so results spell it out."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
