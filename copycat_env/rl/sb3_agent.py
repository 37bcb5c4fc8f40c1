"""A trained Stable-Baselines3 model as an agent."""

import io
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..envs.interface import Interface
from ..envs.policy import follow
from ..inputs.errors import CopycatError, Unsuitable
from ..model.agent import Agent, Play
from ..model.belief import Observation
from ..model.coding import Action
from ..model.problem import Problem
from .extra import require_sb3


class SB3Agent(Agent):
    """A saved Stable-Baselines3 model, played through the wrappers that it was trained with.

    Actions are sampled as in training, unless `deterministic`; DQN and TD3 are always greedy.
    A model file holds pickles, which can run code: load only those that you trust.
    """

    def __init__(self, path: str | os.PathLike[str], deterministic: bool = False) -> None:
        require_sb3("the sb3 agent")
        if not isinstance(deterministic, bool):
            raise CopycatError(f"deterministic must be true or false; got {deterministic!r}")
        file = Path(str(path)).expanduser()
        if not file.is_file() and Path(f"{file}.zip").is_file():  # as model.save(path) names it
            file = Path(f"{file}.zip")
        try:
            self._model = file.read_bytes()  # the bytes travel to workers that lack the file
            _policy(self._model)
        except OSError as error:
            raise CopycatError(f"cannot read {file}: {error.strerror}; check the path") from None
        except CopycatError as error:
            raise CopycatError(f"{file}: {error}") from None
        self.deterministic = deterministic

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        import torch

        policy, interface = _policy(self._model)
        n_arms = policy.observation_space.shape[0] // 2
        if n_arms != problem.n_arms:
            raise Unsuitable(
                f"this model was trained on {n_arms} arms, and the instance has {problem.n_arms}; "
                "choose an instance of its size, or train a model on this one"
            )
        greedy = self.deterministic or hasattr(policy, "q_net")  # DQN explores outside its policy

        def act(observation: Observation) -> Action:
            seen = interface.observe(observation)
            if interface.discrete and not greedy:
                return interface.act(_sampled_arm(policy, seen, rng), observation)
            with torch.random.fork_rng(devices=[]):  # torch's own stream is left as it was
                torch.default_generator.manual_seed(int(rng.integers(2**63)))
                if getattr(policy, "use_sde", False):
                    policy.reset_noise()
                action, _ = policy.predict(seen, deterministic=greedy)
            return interface.act(action, observation)

        return follow(act, problem, rng, recommends=not interface.auto_recommend)


def _sampled_arm(policy: Any, observation: Observation, rng: np.random.Generator) -> int:
    """A draw from an actor's logits by the Gumbel trick, at a fraction of `predict`'s cost."""
    import torch

    with torch.inference_mode():
        features = policy.pi_features_extractor(torch.from_numpy(observation[None]))
        logits = policy.action_net(policy.mlp_extractor.forward_actor(features)).numpy()[0]
    return int((logits + rng.gumbel(size=len(logits))).argmax())


@lru_cache(maxsize=8)
def _policy(model: bytes) -> tuple[Any, Interface]:
    """The policy alone, whatever the algorithm: no replay buffer, and no schedule's code."""
    from stable_baselines3.common.save_util import load_from_zip_file

    unneeded = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "exploration_schedule"))
    try:
        data, weights, _ = load_from_zip_file(io.BytesIO(model), True, unneeded, device="cpu")
        assert data is not None
        observations, actions = data["observation_space"], data["action_space"]
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = data["policy_class"](observations, actions, lambda _: 0.0, **options)
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise CopycatError(
            f"not a model that can be loaded ({type(error).__name__}); "
            "give the .zip file that model.save wrote"
        ) from error
    policy.set_training_mode(False)
    interface = Interface.of(observations)
    n_arms = observations.shape[0] // 2 if observations.shape else 0
    expected = Discrete(max(n_arms, 1)) if interface.discrete else Box(-1, 1, (n_arms,))
    if observations.shape != (2 * n_arms + 1,) or actions != expected:
        raise CopycatError(
            "the model's spaces are not this environment's; train it on LinearBanditCopycat-v0, "
            "changing observations and actions only with the wrappers of copycat_env.rl"
        )
    return policy, interface
