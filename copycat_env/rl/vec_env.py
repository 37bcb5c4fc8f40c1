"""The native vector environment, in the form that Stable-Baselines3 takes."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from ..envs.interface import Interface
from ..envs.vector import LinearBanditCopycatVectorEnv
from ..inputs.errors import CopycatError
from ..inputs.labels import brief
from .wrappers import MarkedWrapper


class SB3VecEnv(VecEnv):
    """Adapts `gym.make_vec(ENV_ID, ...)` for Stable-Baselines3.

    An episode's last step returns the next episode's first observation, and puts its own in
    `info["terminal_observation"]`.

    Args:
        envs: the native vector environment.
        wrappers: any of `DiscreteArms`, `LeaderFirst` and `AutoRecommend`, applied to every copy.
    """

    def __init__(
        self,
        envs: gym.vector.VectorEnv[Any, Any, Any],
        wrappers: Sequence[type[MarkedWrapper]] = (),
    ) -> None:
        if not isinstance(envs, LinearBanditCopycatVectorEnv):
            raise CopycatError(
                f"SB3VecEnv takes gym.make_vec(ENV_ID, n) as it comes, unwrapped; got {brief(envs)}"
            )
        self.envs = envs
        space = envs.single_observation_space
        for wrapper in wrappers:
            if not hasattr(wrapper, "mark"):
                raise CopycatError(f"{wrapper!r} is not DiscreteArms, LeaderFirst or AutoRecommend")
            space = Interface.mark(space, wrapper.mark)
        self._interface = Interface.of(space)
        plain = gym.spaces.Discrete(envs.problem.n_arms)
        action_space = plain if self._interface.discrete else envs.single_action_space
        super().__init__(envs.num_envs, space, action_space)

    def reset(self) -> NDArray[np.float32]:
        options = next(filter(None, self._options), None)
        self._observation, _ = self.envs.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return self._interface.observe(self._observation)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = self._interface.act(actions, self._observation)

    def step_wait(self) -> VecEnvStepReturn:
        self._observation, rewards, ended, _, info = self.envs.step(self._actions)
        if self._interface.auto_recommend and not self.envs.steps_left:
            _, last_rewards, ended, _, last = self.envs.step(self.envs.estimates)  # type: ignore[arg-type]
            rewards, info = rewards + last_rewards, last | info
        columns = {key: values for key, values in info.items() if not key.startswith("_")}
        seen = self._interface.observe(self._observation)
        if ended.all():
            columns["terminal_observation"] = seen
            self._observation, _ = self.envs.reset()
            seen = self._interface.observe(self._observation)
        listed = [values.tolist() if values.ndim == 1 else values for values in columns.values()]
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]
        return seen, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.envs, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        applied = getattr(self._interface, getattr(wrapper_class, "mark", ""), False)
        return [applied for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise CopycatError("the copies are one object and change together; leave out indices")
