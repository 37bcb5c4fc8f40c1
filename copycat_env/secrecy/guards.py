"""Limits that no true leak can pass. A figure far beyond one is a bug, and is not reported."""

import math
from typing import Any

Figures = dict[str, Any]

_FAR = 3.0  # times the reach of a 95% interval: about six standard errors
_UNSEEN = 10.0  # changed pairs that are expected, if none is seen once in 20,000 runs


def impossibility(figures: dict[str, Figures], n_arms: int, steady_pairs: int) -> str | None:
    """Which observer's figure breaks which limit, in words; None if none does."""
    most_bits = math.log2(n_arms)
    for label, own in figures.items():
        if _least(own, "information_bits") > most_bits + 0.01:
            return (
                f"{label} found {own['information_bits']:.2f} bits of information, and "
                f"{n_arms:,} arms hold at most {most_bits:.2f}"
            )
    if not steady_pairs:
        return None
    # An agent that adapts in a small share of its episodes can pass the paired replays.
    share, blind = min(1, _UNSEEN / steady_pairs), figures["prior"]
    blind_rate = blind["copy_rate"] + _FAR * (blind["copy_interval"][1] - blind["copy_rate"])
    limits = {
        "information_bits": ("bits of information", share * (most_bits + 1) + 0.02),
        "leaked_bits": ("bits leaked", share * (most_bits + 1) + 0.1),
        "copy_rate": ("as its copy rate", blind_rate + share),
    }
    for label, own in figures.items():
        for key, (unit, limit) in limits.items():
            if _least(own, key) > limit:
                return (
                    f"{label} found {own[key]:.2f} {unit}, though the pulls never changed with the "
                    f"rewards in {steady_pairs:,} paired replays"
                )
    return None


def _least(figures: Figures, key: str) -> float:
    """The least that the true figure can be, but for a sampling error that is far too rare."""
    low = figures[f"{key.partition('_')[0]}_interval"][0]
    if low <= 0:  # it may have been cut off there, which hides how far it reaches
        return 0.0
    return float(figures[key] - _FAR * (figures[key] - low))
