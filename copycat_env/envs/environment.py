"""The Gymnasium environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ..drivers.streams import SCORED, stream
from ..inputs.arrays import Floats, numbers
from ..inputs.errors import CopycatError, unknown
from ..inputs.specs import options_of
from ..instances.instance import Instance
from ..model.coding import Action
from ..model.transcript import Transcript, transcript_of
from ..model.verdict import recommendation, verdict
from ..observers import Observer
from .belief import Belief, Observation
from .options import METADATA, Game, UnknownOption, instance_from
from .rendering import render
from .seeding import Seeded
from .spec import Specified
from .watched import Watched


class LinearBanditCopycatEnv(Seeded, Specified, Watched, gym.Env[Observation, Action]):
    """Find the best arm of a linear bandit while a copycat, Chloe, watches every pull.

    ## Actions
    `Box(-1, 1, (K,))`: a coefficient for each arm. The coding rule makes it a legal action c, and
    the pull's reward is (Σ c_i·a_i)·θ plus one draw of Gaussian noise; for a Bernoulli arm, 0 or 1.

    ## Observations
    `2K + 1` numbers: each arm's estimated mean, each estimate's standard deviation, and the
    fraction of the budget left. All but the last are divided by the prior's scale, then squashed
    by x / (1 + |x|).

    ## Rewards
    Gymnasium's reward need not be the pull's, which is therefore called the payoff here. With
    `objective="payoff"` they are equal, and the last step gives 0. With `objective="identify"` it
    is 0 until the last step; then 1 for a right recommendation, less `secrecy_weight` times the
    probability that `observer` names the best arm. `info["payoff"]` is always the payoff, and
    `info["chloe"]` the action as played.

    ## Start
    θ is the instance's own if it has one, and is drawn from the prior otherwise.
    `reset(seed=s)` and the resets after it play the very episodes that `benchmark(seed=s)` scores,
    and that seed is 0 by default. Score a policy with a seed that it was not trained on.

    ## End
    After `budget` pulls, one more step names the arm with its largest coefficient. Chloe does not
    see that step. It terminates the episode, and adds `info["correct"]` and `info["best_arm"]`.

    Args:
        instance: a spec such as "sphere,n_arms=32", or an `Instance`. By default "duel".
        arms, theta: in place of an instance, a row of features for each arm, and perhaps a true θ.
        budget: the number of pulls (T).
        noise: the standard deviation of one pull's noise. By default the instance's.
        coding: the coding rule: "linear", "sums", "bounded" or "none". By default "linear" for
            Gaussian rewards, and otherwise "none".
        objective: "payoff" or "identify", as under Rewards.
        secrecy_weight: the cost of being copied, with `objective="identify"`.
        observer: the Chloe whose guess counts for that cost: a spec or an `Observer`.
        render_mode: "ansi", "rgb_array" or None.
        misspelt: any other keyword is refused, with the nearest option suggested.

    >>> env = gym.make("LinearBanditCopycat-v0", arms=np.eye(2), theta=[1, 3], noise=0, budget=1)
    >>> observation, info = env.reset(seed=0)
    >>> env.step(np.float32([1, 0.5]))[1]
    2.5
    >>> env.step(np.float32([0, 1]))[4]["correct"]
    True
    """

    metadata = METADATA

    def __init__(
        self,
        *,
        instance: str | Instance | None = None,
        arms: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        budget: int = 2000,
        noise: float | None = None,
        coding: str | None = None,
        objective: str = "payoff",
        secrecy_weight: float = 0.0,
        observer: str | Observer = "count",
        render_mode: str | None = None,
        **misspelt: object,
    ) -> None:
        if misspelt:
            raise UnknownOption.of(next(iter(misspelt)), options_of(LinearBanditCopycatEnv))
        chosen = instance_from(instance, arms, theta)
        self.problem = chosen.problem(budget, noise, coding)
        self._game = Game(chosen, self.problem, objective, secrecy_weight, observer, render_mode)
        self.render_mode = self._game.render_mode
        self.observation_space, self.action_space = self._game.spaces()
        self._seed: int | None = None
        self._episode = 0
        self._running = False
        self.recommends_leader = False  # if set, the last step names the largest estimate
        self._clear()

    def _clear(self) -> None:
        self._belief = Belief(self.problem)
        self._steps = 0
        self._resting = False
        self._actions: list[bytes] = []
        self._counts: list[int] = []
        self._payoffs: list[float] = []  # kept only for the posterior

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: start this seed's episode 0. By default, the next episode of the last seed.
            options: there are none.

        Returns:
            The first observation, and an empty `info`.
        """
        if options:
            raise unknown("reset option", next(iter(options)), [])
        super().reset(seed=seed)
        seed, self._assigned_seed = self._assigned_seed if seed is None else seed, None
        if seed is None and self._seed is not None:
            self._episode += 1
        else:
            self._seed, self._episode = self.np_random_seed if seed is None else seed, 0
        self._means = self._game.means(self._seed, self._episode)
        self._noise = stream(self._seed, SCORED, self._episode, "noise")
        self._ties = stream(self._seed, SCORED, self._episode, "ties")
        self._running = True
        self._clear()
        return self._belief.observation(), {}

    def _reseed_episode(self, seed: int) -> None:
        self._noise, self._ties = (stream(seed, "reseeded", 0, use) for use in ("noise", "ties"))

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make one pull or, once the budget is spent, the recommendation.

        Args:
            action: a coefficient for each arm, from -1 to 1.

        Returns:
            Gymnasium's observation, reward, `terminated`, `truncated` and `info`.
        """
        if not self._running:
            raise ResetNeeded("the episode is over or has not begun; call reset() before step()")
        problem = self.problem
        if self._steps == problem.budget:
            return self._finish(self.estimates if self.recommends_leader else action)
        action = numbers("the action", action)
        if action.ndim != 1:
            raise CopycatError(f"an action has shape ({problem.n_arms},); got {action.shape}")
        played = problem.legal(action, self._ties)
        self._steps += 1
        if self._resting:
            return self._belief.observation(), 0.0, False, False, self._silence()
        model = problem.reward_model
        payoff = model.rewards(float(self._means.dot(played)), model.variates(self._noise))
        self._belief.update(played, payoff)
        if self._game.posterior is not None:
            self._payoffs.append(payoff)
        record = played.tobytes()
        if self._actions and record == self._actions[-1]:
            self._counts[-1] += 1
        else:
            self._actions.append(record)
            self._counts.append(1)
        reward = payoff if self._game.pays_each_pull else 0.0
        return self._belief.observation(), reward, False, False, {"payoff": payoff, "chloe": played}

    def _finish(
        self, action: Action | Floats
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        recommended = recommendation(action, self.problem.n_arms, self._ties)
        correct, best_arm = verdict(self._means, recommended)
        self._recommended = recommended
        rewards, added = self._game.settle(
            self._means[None], np.array([recommended]), lambda: [self.transcript], self._history
        )
        self._running = False
        info = self._silence() | {"correct": correct, "best_arm": best_arm}
        info |= {key: float(values[0]) for key, values in added.items()}
        return self._belief.observation(), float(rewards[0]), True, False, info

    def _history(self) -> tuple[Action, Floats]:
        return self._runs().repeat(self._counts, axis=0)[None], np.array([self._payoffs])

    def _runs(self) -> Action:
        actions = np.frombuffer(b"".join(self._actions), dtype=np.float32)
        return actions.reshape(-1, self.problem.n_arms)

    def _silence(self) -> dict[str, Any]:
        return {"payoff": 0.0, "chloe": np.zeros(self.problem.n_arms, dtype=np.float32)}

    def agent_stream(self) -> np.random.Generator:
        """The randomness that belongs to the agent in this episode.

        Returns:
            A new generator, at the start of that stream.
        """
        if self._seed is None:
            raise ResetNeeded("call reset() first")
        return stream(self._seed, SCORED, self._episode, "agent")

    def rest(self) -> None:
        """Give up the pulls that are left: their steps will pass with nothing played."""
        self._resting = True

    @property
    def steps_left(self) -> int:
        """The number of steps before the recommendation."""
        return self.problem.budget - self._steps

    @property
    def transcript(self) -> Transcript:
        """All that Chloe has seen of this episode."""
        return transcript_of(self._runs(), self._counts)

    @property
    def estimates(self) -> Floats:
        """Each arm's estimated mean, in units of reward."""
        return self._belief.estimates

    def render(self) -> Any:
        """Draw the learner's view beside Chloe's.

        Returns:
            Text or an RGB array, as `render_mode` says.
        """
        return render(self._game, self.estimates, self._belief.uncertainties, self.transcript)
