"""Best-arm identification in linear bandits, under the eye of a copycat who sees every pull."""

from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

from .agent import Agent
from .catalogue import make_instance
from .drivers import play
from .errors import CopycatError, PluginFault, Unsuitable
from .instance import Instance
from .observers import Observer
from .policy import PolicyAgent
from .problem import Problem
from .pulls import Pulls
from .transcript import Transcript

if TYPE_CHECKING:
    from .auditing import audit
    from .bench.run import benchmark
    from .checks import check
    from .tables import read_table

__all__ = [
    "ENV_ID",
    "Agent",
    "CopycatError",
    "Instance",
    "Observer",
    "PluginFault",
    "PolicyAgent",
    "Problem",
    "Pulls",
    "Transcript",
    "Unsuitable",
    "audit",
    "benchmark",
    "check",
    "make_instance",
    "play",
    "read_table",
]

# The prefix makes Gymnasium import this package, so the id also works in a fresh subprocess.
ENV_ID = "copycat_env:LinearBanditCopycat-v0"

gymnasium.register(
    "LinearBanditCopycat-v0",
    entry_point="copycat_env.environment:LinearBanditCopycatEnv",
    vector_entry_point="copycat_env.vector:LinearBanditCopycatVectorEnv",
)

# Loaded on first use, so that a process that only steps the environment starts fast.
_LATE = {"audit": "auditing", "benchmark": "bench.run", "check": "checks", "read_table": "tables"}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LATE[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
