"""An instance: arms, a noise level, a prior and perhaps one true θ."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import Floats, ReadOnly, arm_matrix, finite
from ..inputs.errors import CopycatError
from ..inputs.limits import real
from .priors import Prior, default_prior, users_prior
from .problem import Problem


class Instance(ReadOnly):
    """A bandit to play on. It may hold the true θ, so agents and observers never see it.

    Args:
        arms: a row for each arm: an array, nested lists or a data frame of numbers.
        theta: the true θ. Without it, each episode draws one from the prior.
        noise: the standard deviation of one pull's noise.
        labels: a name for each arm. By default, its index.
        name: what results call this instance.
        notes: lines on how it was made, shown before a run.
        prior: a function that takes a NumPy generator and returns a θ, or a `Prior`. It is public:
            agents and observers may draw from it. By default a random direction: of unit length
            without `theta`, and with it scaled to give the same spread of means.
    """

    arms: Floats
    theta: Floats | None
    noise: float
    labels: tuple[str, ...]
    name: str
    notes: tuple[str, ...]
    prior: Prior

    def __init__(
        self,
        arms: ArrayLike,
        theta: ArrayLike | None = None,
        *,
        noise: float = 1.0,
        labels: Iterable[object] | None = None,
        name: str = "custom",
        notes: Iterable[str] = (),
        prior: Prior | Callable[[np.random.Generator], ArrayLike] | None = None,
    ) -> None:
        matrix = arm_matrix(arms)
        n_arms, dim = matrix.shape
        true_theta = None if theta is None else finite("theta", theta)
        if true_theta is not None:
            if true_theta.shape != (dim,):
                raise CopycatError(
                    f"theta needs {dim} entries, as each arm has; got shape {true_theta.shape}"
                )
            finite("the arms' means", matrix @ true_theta)
        names = tuple(map(str, range(n_arms) if labels is None else labels))
        if len(names) != n_arms:
            raise CopycatError(f"give one label for each of the {n_arms} arms; got {len(names)}")
        self.__dict__.update(
            arms=matrix,
            theta=true_theta,
            noise=real("noise", noise, 0),
            labels=names,
            name=name,
            notes=tuple(notes),
            prior=default_prior(matrix, true_theta)
            if prior is None
            else users_prior(prior, matrix),
        )

    def problem(
        self, budget: int = 2000, noise: float | None = None, coding: str = "linear"
    ) -> Problem:
        """The public part of a game on this instance. `noise` overrides the instance's own."""
        level = self.noise if noise is None else noise
        return Problem(self.arms, budget, level, coding, self.prior)

    @property
    def best_label(self) -> str | None:
        """The label of the best arm, where there is a true θ."""
        return None if self.theta is None else self.labels[int(np.argmax(self.arms @ self.theta))]

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, n_arms={len(self.arms)}, dim={self.arms.shape[1]})"
