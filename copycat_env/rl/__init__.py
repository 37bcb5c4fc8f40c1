"""Reinforcement learning against the copycat. The wrappers need no Stable-Baselines3."""

from typing import TYPE_CHECKING

from .sb3_agent import SB3Agent
from .wrappers import AutoRecommend, DiscreteArms, LeaderFirst

if TYPE_CHECKING:
    from .vec_env import SB3VecEnv

__all__ = ["AutoRecommend", "DiscreteArms", "LeaderFirst", "SB3Agent", "SB3VecEnv"]


def __getattr__(name: str) -> object:
    if name != "SB3VecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .extra import require_sb3

    require_sb3("SB3VecEnv")
    from .vec_env import SB3VecEnv

    return SB3VecEnv
