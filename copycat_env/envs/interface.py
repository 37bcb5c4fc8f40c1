"""What the wrappers do to observations and actions, for one environment or a batch of them."""

import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import ArrayLike, NDArray

from ..inputs.arrays import numbers
from ..inputs.errors import CopycatError
from ..inputs.labels import brief
from ..model.belief import Observation
from ..model.coding import Action

_FORMAT = 1
_MARK = "copycat_interface"


@dataclass(frozen=True)
class Interface:
    """The wrappers between a policy and the environment.

    They are marked on the observation space, which a saved model keeps. So a model knows how it
    was trained, with no file beside it and no special way of saving.
    """

    discrete: bool = False
    leader_first: bool = False
    auto_recommend: bool = False

    @classmethod
    def of(cls, space: Space[Any]) -> "Interface":
        """The interface that is marked on an observation space."""
        mark = dict(getattr(space, _MARK, {"format": _FORMAT}))
        if mark.pop("format") != _FORMAT:
            raise CopycatError("this model is from a later release; upgrade linear-bandit-copycat")
        return cls(**mark)

    @classmethod
    def mark(cls, space: Space[Any], wrapper: str) -> Space[Any]:
        """A copy of an observation space, with one more wrapper marked on it."""
        interface = cls.of(space)
        if getattr(interface, wrapper):
            raise CopycatError(f"the environment has the {wrapper} wrapper already; apply it once")
        marked = copy.deepcopy(space)
        setattr(marked, _MARK, {"format": _FORMAT, **asdict(replace(interface, **{wrapper: True}))})
        return marked

    def observe(self, observation: Observation) -> Observation:
        """What the policy sees of the environment's observation."""
        return ranked(observation) if self.leader_first else observation

    def act(self, action: ArrayLike, observation: Observation) -> Action:
        """The environment's action for the policy's, which answered `observe(observation)`."""
        n_arms = observation.shape[-1] // 2
        coefficients = one_hot(action, n_arms) if self.discrete else np.asarray(action)
        return unranked(coefficients, ranking(observation)) if self.leader_first else coefficients


def arm_indices(action: ArrayLike, n_arms: int) -> NDArray[np.int64]:
    """A discrete action, checked."""
    arms = numbers("the action", action)
    if arms.dtype.kind not in "iu" or arms.min() < 0 or arms.max() >= n_arms:
        raise CopycatError(
            f"a discrete action is an int from 0 to {n_arms - 1}; got {brief(action)}"
        )
    return arms


def one_hot(action: ArrayLike, n_arms: int) -> Action:
    """The coefficients that pull the plain arm with this index."""
    return np.asarray(arm_indices(action, n_arms)[..., None] == np.arange(n_arms), np.float32)


def ranking(observation: Observation) -> NDArray[np.intp]:
    """The arms from the largest estimate down."""
    return (-observation[..., : observation.shape[-1] // 2]).argsort(axis=-1, kind="stable")


def ranked(observation: Observation) -> Observation:
    """The observation in order of rank, with each estimate but the first relative to the leader."""
    order = ranking(observation)
    places = np.concatenate([order, order + order.shape[-1], np.full_like(order[..., :1], -1)], -1)
    seen = np.take_along_axis(observation, places, axis=-1)
    squashed = seen[..., : order.shape[-1]]
    estimates = squashed / np.maximum(1 - np.abs(squashed), 1e-7)
    gaps = estimates[..., 1:] - estimates[..., :1]
    squashed[..., 1:] = gaps / (1 - gaps)
    return seen


def unranked(coefficients: ArrayLike, order: NDArray[np.intp]) -> Action:
    """Coefficients by rank, put back in the order of the arms."""
    by_rank = numbers("the action", coefficients)
    if by_rank.shape != order.shape:
        raise CopycatError(f"an action has shape {order.shape}; got {by_rank.shape}")
    return np.take_along_axis(by_rank, order.argsort(axis=-1), axis=-1)
