"""The options that the single and the vector environment share."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from ..drivers.rounds import theta_of
from ..drivers.streams import SCORED
from ..inputs.arrays import Floats, Ints
from ..inputs.errors import CopycatError, unknown
from ..inputs.limits import real
from ..instances.catalogue import make_instance
from ..instances.instance import Instance
from ..instances.stored import instance_from_json
from ..model.coding import Action
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..model.verdict import best_arms
from ..observers.base import Observer, suspicion
from ..plugins import make_observer
from ..plugins.sources import FILE_PREFIX
from .best_arm_posterior import BestArmPosterior

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}
OBJECTIVES = ("payoff", "identify")


class UnknownOption(CopycatError, TypeError):
    """Has the type and the words of Python's own error: TorchRL tries keywords by those."""

    @classmethod
    def of(cls, name: str, known: Iterable[str]) -> "UnknownOption":
        """The error for this keyword."""
        advice = str(unknown("environment option", name, known))
        if name == "autoreset_mode":
            advice = 'give it to make_vec as vector_kwargs={"autoreset_mode": ...}'
        return cls(f"unexpected keyword argument {name!r}: {advice}")


def instance_from(
    instance: str | Instance | None, arms: ArrayLike | None, theta: ArrayLike | None
) -> Instance:
    """The instance that an environment's options name, or spell out."""
    if arms is None:
        if theta is not None:
            raise CopycatError("theta needs arms to go with it; give both")
        if isinstance(instance, dict):  # from a spec's JSON
            return instance_from_json(instance)
        return make_instance("duel" if instance is None else instance)
    if instance is not None:
        raise CopycatError("give either instance or arms, not both")
    return Instance(arms, theta)


class Game:
    """An environment's checked options, which `LinearBanditCopycatEnv` describes."""

    posterior: BestArmPosterior | None = None  # if set, the last reward is an expectation under it
    reports_copies = False

    def __init__(
        self,
        instance: Instance,
        problem: Problem,
        objective: str,
        secrecy_weight: float,
        observer: str | Observer,
        render_mode: str | None,
    ) -> None:
        if objective not in OBJECTIVES:
            raise unknown("objective", objective, OBJECTIVES)
        if render_mode is not None and render_mode not in METADATA["render_modes"]:
            raise unknown("render mode", render_mode, METADATA["render_modes"])
        self.secrecy_weight = real("secrecy_weight", secrecy_weight, 0, 1e6)
        if self.secrecy_weight and objective != "identify":
            raise CopycatError('secrecy_weight counts only with objective="identify"; add that')
        self.instance, self.problem = instance, problem
        self.pays_each_pull = objective == "payoff"
        self.observer = make_observer(observer)
        self.render_mode = render_mode
        # An observer who cannot score should fail now, unless training has yet to teach her.
        if self.secrecy_weight and not hasattr(self.observer, "learn"):
            suspicion(self.observer, self.problem, [Transcript(self.problem.n_arms)])

    def __getstate__(self) -> dict[str, Any]:
        # An observer from a file has no module that another process could import.
        if not type(self.observer).__module__.startswith(FILE_PREFIX):
            return vars(self)
        from ..transport.standalone_pickle import Carried

        return vars(self) | {"observer": Carried(self.observer)}

    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """The observation space and the action space."""
        n_arms = self.problem.n_arms
        return observation_space(n_arms), Box(-1, 1, (n_arms,), np.float32)

    def means(self, seed: int, episode: int) -> Floats:
        """The arms' means in one episode."""
        theta = self.instance.theta
        if theta is None:
            theta = theta_of(self.problem, seed, SCORED, episode)
        return self.problem.arms @ theta

    def use_posterior(self) -> None:
        """Make the last reward an expectation, given the pulls and payoffs."""
        if self.pays_each_pull:
            raise CopycatError('PosteriorReward counts only with objective="identify"; add that')
        self.posterior = BestArmPosterior(self.problem)
        if self.instance.theta is not None:
            doubt = "the instance has one true θ, which the posterior does not know"
        elif not self.problem.reward_model.is_gaussian:
            doubt = "the rewards are taken for Gaussian ones"
        elif not self.posterior.is_exact:
            doubt = "the prior is replaced by a Gaussian of the same mean and covariance"
        else:
            return
        warnings.warn(
            f"PosteriorReward may not average to the probability of being right: {doubt}. "
            "Judge the policy by its error rate, or leave the wrapper out",
            stacklevel=4,
        )

    def settle(
        self,
        means: Floats,
        recommended: Ints,
        transcripts: Callable[[], Sequence[Transcript]],
        history: Callable[[], tuple[Action, Floats]],
    ) -> tuple[Floats, dict[str, Floats]]:
        """The last reward of each episode, and what it adds to `info`.

        `history` gives the pulls and payoffs. It and `transcripts` are called only if needed.
        """
        is_best = best_arms(means)
        probabilities = (
            is_best if self.posterior is None else self.posterior.probabilities(*history())
        )
        rewards = np.zeros(len(means))
        if not self.pays_each_pull:
            rewards += probabilities[np.arange(len(means)), recommended]
        if not (self.secrecy_weight or self.reports_copies):
            return rewards, {}
        scores = suspicion(self.observer, self.problem, transcripts())
        top = scores == scores.max(axis=1, keepdims=True)
        rewards -= self.secrecy_weight * (top * probabilities).sum(1) / top.sum(1)
        copied = (top & is_best).sum(1) / top.sum(1)
        return rewards, {"copied": copied} if self.reports_copies else {}


def observation_space(n_arms: int) -> Box:
    """Each arm's estimate, each arm's uncertainty, and the share of the budget left."""
    low = np.repeat(np.array([-1, 0], dtype=np.float32), [n_arms, n_arms + 1])
    return Box(low, np.ones_like(low))
