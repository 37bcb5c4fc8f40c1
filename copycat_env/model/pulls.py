"""A batch of pulls, as an agent asks for them."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..inputs.arrays import Floats, Ints, ReadOnly, locked, numbers
from ..inputs.errors import IllegalPulls
from ..inputs.labels import brief
from ..inputs.limits import MAX_BUDGET
from .coding import boxed


class Pulls(ReadOnly):
    """Actions to play in order, each some number of times. The reply is a mean payoff for each.

    Args:
        coefficients: a row for each action and a column for each arm, from -1 to 1. One action
            may be a plain vector. They are rounded to float32, as the action space is.
        counts: how often to play each action, at least once; or one number for all.

    Attributes:
        coefficients: as above, or None for `Pulls.of_arms`.
        arms: the indices given to `Pulls.of_arms`, or None.
        counts: as above, one for each action.
        total: the number of pulls in all.
    """

    coefficients: Floats | None
    arms: Ints | None
    counts: Ints
    total: int
    _highest_arm: int

    def __init__(self, coefficients: ArrayLike, counts: ArrayLike = 1) -> None:
        rows = numbers("coefficients", coefficients)
        if rows.ndim not in (1, 2) or rows.size == 0:
            raise IllegalPulls(
                "Pulls needs a row of coefficients for each action, and at least one; got shape "
                f"{rows.shape}. To pull arms by index, use Pulls.of_arms"
            )
        if rows.ndim == 1 and rows.dtype.kind in "iu" and rows.max() > 1:
            raise IllegalPulls(
                "Pulls takes coefficients from -1 to 1; to pull arms by index, use Pulls.of_arms"
            )
        rows = boxed("Pulls", rows)
        rows = locked(np.atleast_2d(rows).astype(np.float32).astype(np.float64))
        self.__dict__.update(coefficients=rows, arms=None)
        self._set_counts(counts, len(rows))

    @classmethod
    def of_arms(cls, arms: ArrayLike, counts: ArrayLike = 1) -> Self:
        """Pulls of plain arms, by index. Nothing of size K×K is built."""
        indices = numbers("arms", arms)
        if indices.ndim > 1 or indices.size == 0 or indices.dtype.kind not in "iu":
            raise IllegalPulls(
                f"Pulls.of_arms needs one or more integer indices; got {brief(arms)}"
            )
        indices = np.array(indices, dtype=np.int64, ndmin=1)
        listed = indices.tolist()  # for a round's few arms, Python's min and max are the faster
        if min(listed) < 0:
            raise IllegalPulls(f"arms are numbered from 0; got {min(listed)}")
        pulls = cls.__new__(cls)
        pulls.__dict__.update(coefficients=None, arms=locked(indices), _highest_arm=max(listed))
        pulls._set_counts(counts, len(listed))
        return pulls

    def _set_counts(self, counts: ArrayLike, n_actions: int) -> None:
        given: NDArray[Any] = numbers("counts", counts)
        if given.ndim == 0:
            given = given.repeat(n_actions)
        if given.shape != (n_actions,):
            raise IllegalPulls(
                f"give one count for each of the {n_actions} actions; got shape {given.shape}"
            )
        listed = given.tolist()
        if given.dtype.kind == "f" and not all(count.is_integer() for count in listed):
            raise IllegalPulls(
                f"counts must be whole numbers; round them first. Got {brief(listed)}"
            )
        if min(listed) < 1:
            raise IllegalPulls(
                f"an action has count {min(listed)}, so it would have no mean payoff; "
                "leave it out, or raise Unsuitable if the budget is too small for your agent"
            )
        if max(listed) > MAX_BUDGET:
            raise IllegalPulls(f"a count of {max(listed):,} is past any budget; ask for fewer")
        self.__dict__.update(counts=locked(given.astype(np.int64)), total=int(sum(listed)))

    def misfit(self, n_arms: int) -> str | None:
        """Why these pulls cannot be played on `n_arms` arms, or None if they can."""
        if self.coefficients is None:
            if self._highest_arm >= n_arms:
                return f"arm {self._highest_arm}, but the arms are numbered 0 to {n_arms - 1}"
        elif self.coefficients.shape[1] != n_arms:
            return f"{self.coefficients.shape[1]} coefficients, but there are {n_arms} arms"
        return None

    def combine(self, values: Floats) -> Floats:
        """Each action's weighted sum of `values`, which has an entry or a row for each arm."""
        if self.coefficients is None:
            return values[self.arms]
        return self.coefficients @ values

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The non-zero coefficients: how many each action has, then their arms and values."""
        if self.arms is not None:
            return np.ones(len(self.arms), dtype=np.int64), self.arms, np.ones(len(self.arms))
        assert self.coefficients is not None
        used = self.coefficients != 0
        places = used.ravel().nonzero()[0]
        return used.sum(axis=1), places % used.shape[1], self.coefficients.ravel()[places]

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"Pulls({len(self)} actions, {self.total} pulls)"
