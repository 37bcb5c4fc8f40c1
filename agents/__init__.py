"""The built-in agents, and the G-optimal design that they share."""

from copycat_env.rl import SB3Agent

from .bayes_gap import BayesGap
from .decoy import Decoy
from .dp_se import DPSE
from .feint import Feint
from .g_optimal import GOptimal
from .gse import GSE
from .halving import SequentialHalving
from .lingape import LinGapE
from .od_linbai import ODLinBAI
from .parts.design import g_optimal_design
from .peace import Peace
from .per_entry import PerEntry
from .secure import CodedSecureBAI
from .shortlist import Shortlist
from .successive_rejects import SuccessiveRejects
from .thompson import ThompsonSampling
from .top_two import TopTwo
from .ucb1 import UCB1
from .ucb_e import UCBE
from .uniform import Uniform
from .weighing import WeighingDesign

__all__ = [
    "DPSE",
    "GSE",
    "UCB1",
    "UCBE",
    "BayesGap",
    "CodedSecureBAI",
    "Decoy",
    "Feint",
    "GOptimal",
    "LinGapE",
    "ODLinBAI",
    "Peace",
    "PerEntry",
    "SB3Agent",
    "SequentialHalving",
    "Shortlist",
    "SuccessiveRejects",
    "ThompsonSampling",
    "TopTwo",
    "Uniform",
    "WeighingDesign",
    "g_optimal_design",
]
