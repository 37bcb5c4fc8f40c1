"""The built-in agents, and the G-optimal design that they share."""

from copycat_env.rl import SB3Agent

from .g_optimal import GOptimal
from .od_linbai import ODLinBAI
from .parts.design import g_optimal_design
from .per_entry import PerEntry
from .secure import CodedSecureBAI
from .shortlist import Shortlist
from .uniform import Uniform
from .weighing import WeighingDesign

__all__ = [
    "CodedSecureBAI",
    "GOptimal",
    "ODLinBAI",
    "PerEntry",
    "SB3Agent",
    "Shortlist",
    "Uniform",
    "WeighingDesign",
    "g_optimal_design",
]
