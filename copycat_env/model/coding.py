"""The coding rules, which map every point of the action box to a legal action."""

import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Floats
from ..inputs.errors import IllegalPulls

RULES = {
    "linear": "any coefficients from -1 to 1, as given",
    "sums": "coefficients rounded to 0 or 1: sums of arms, as in the paper",
    "bounded": "scaled down until no longer than the longest arm",
    "none": "the one arm with the largest coefficient",
}

Action = NDArray[np.float32]


def check_box(name: str, coefficients: NDArray[np.floating]) -> None:
    """Refuse coefficients that are NaN or outside the action box."""
    if np.abs(coefficients).max() <= 1 + 1e-8:  # this much is lost in rounding to float32
        return
    if not np.isfinite(coefficients).all():
        raise IllegalPulls(f"{name} holds NaN or infinity; give finite numbers from -1 to 1")
    raise IllegalPulls(
        f"{name} holds a coefficient of size {np.abs(coefficients).max():g}; "
        "scale or clip them to lie from -1 to 1"
    )


def largest(values: NDArray[np.floating], rng: np.random.Generator | None) -> int:
    """The place of the largest value. A tie is broken by `rng`, or goes to the first."""
    tied = (values == values.max()).nonzero()[0]
    return int(tied[0] if len(tied) == 1 or rng is None else tied[rng.integers(len(tied))])


def shortened(actions: Action, arms: Floats, longest: float) -> Action:
    """Each action scaled down until the vector that it plays is no longer than `longest`."""
    played = actions @ arms
    excess = np.sqrt(np.vecdot(played, played))[..., None] / longest
    # Aim one float32 step short, so that rounding cannot put the result over the bound.
    divisor = np.where(excess > 1 + 1e-12, excess * (1 + 2.0**-23), 1.0)
    return np.asarray(actions / divisor, dtype=np.float32)
