"""Reinforcement learning against the copycat. The wrappers need no Stable-Baselines3."""

from importlib import import_module
from typing import TYPE_CHECKING

from .extra import require_sb3
from .sb3_agent import SB3Agent
from .wrappers import AutoRecommend, DiscreteArms, FullInfo, LeaderFirst, PosteriorReward

if TYPE_CHECKING:
    from .callbacks import LogRates, TeachChloe
    from .shared_policy import SharedArmPolicy
    from .vec_env import SB3VecEnv

__all__ = [
    "AutoRecommend",
    "DiscreteArms",
    "FullInfo",
    "LeaderFirst",
    "LogRates",
    "PosteriorReward",
    "SB3Agent",
    "SB3VecEnv",
    "SharedArmPolicy",
    "TeachChloe",
]

# These subclass Stable-Baselines3's own classes, so they are loaded on first use.
_LATE = {
    "LogRates": "callbacks",
    "SB3VecEnv": "vec_env",
    "SharedArmPolicy": "shared_policy",
    "TeachChloe": "callbacks",
}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_sb3(name)
    return getattr(import_module(f".{_LATE[name]}", __name__), name)
