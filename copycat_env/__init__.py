"""Best-arm identification in linear bandits, under the eye of a copycat who sees every pull."""

import gymnasium

from .agent import Agent
from .auditing import audit
from .bench.run import benchmark
from .catalogue import make_instance
from .checks import check
from .drivers import play
from .errors import CopycatError, PluginFault, Unsuitable
from .instance import Instance
from .observers import Observer
from .policy import PolicyAgent
from .problem import Problem
from .pulls import Pulls
from .tables import read_table
from .transcript import Transcript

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

ENV_ID = "LinearBanditCopycat-v0"

gymnasium.register(
    ENV_ID,
    entry_point="copycat_env.environment:LinearBanditCopycatEnv",
    vector_entry_point="copycat_env.vector:LinearBanditCopycatVectorEnv",
)
