"""A saved model's actions through one episode, with its randomness from the agent's stream."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.belief import Observation
from ..model.coding import Action
from .saved import SavedModel
from .translation import Translator

# A subclass that overrides none of these draws its actions as the stock policy does.
_ACTING = (
    "predict",
    "_predict",
    "obs_to_tensor",
    "extract_features",
    "get_distribution",
    "_get_action_dist_from_latent",
)


class Actor:
    """Maps the environment's observations to its actions, a row for each episode's stream."""

    def __init__(
        self, saved: SavedModel, deterministic: bool, streams: Sequence[np.random.Generator]
    ) -> None:
        self._saved, self._streams = saved, streams
        self._translator = Translator(saved.interface, saved.n_arms, streams)
        # DQN explores outside its policy, and so is greedy without being asked.
        self._deterministic = deterministic or hasattr(saved.policy, "q_net")
        self._samples_logits = not deterministic and _is_stock_categorical(saved.policy)
        self._states: list[Any] = [None] * len(streams)  # a recurrent policy's

    def __call__(self, observations: Observation) -> Action:
        seen = self._translator.observe(observations)
        if self._saved.statistics is not None:
            seen = self._saved.statistics.normalize_obs(seen)
        if self._samples_logits:
            return self._translator.act(self._sampled_arms(seen))
        return self._translator.act([self._predicted(*each) for each in enumerate(seen)])

    def _predicted(self, row: int, seen: Observation) -> NDArray[Any]:
        import torch

        policy = self._saved.policy
        with torch.random.fork_rng(devices=[]):  # torch's own stream is left as it was
            torch.default_generator.manual_seed(int(self._streams[row].integers(2**63)))
            if self._saved.explores_by_state:
                policy.reset_noise()
            action, self._states[row] = policy.predict(
                seen, self._states[row], deterministic=self._deterministic
            )
        return np.asarray(action)

    def _sampled_arms(self, seen: Observation) -> NDArray[np.intp]:
        """Draws from the logits by the Gumbel trick, at a fraction of `predict`'s cost."""
        import torch

        policy = self._saved.policy
        with torch.inference_mode():
            features = policy.pi_features_extractor(torch.from_numpy(seen))
            logits = policy.action_net(policy.mlp_extractor.forward_actor(features)).numpy()
        draws = [rng.gumbel(size=self._saved.n_arms) for rng in self._streams]
        return np.asarray((logits + draws).argmax(axis=1))


def _is_stock_categorical(policy: Any) -> bool:
    from stable_baselines3.common.distributions import CategoricalDistribution
    from stable_baselines3.common.policies import ActorCriticPolicy

    return (
        isinstance(policy, ActorCriticPolicy)
        and type(policy.action_dist) is CategoricalDistribution
        and all(getattr(type(policy), name) is getattr(ActorCriticPolicy, name) for name in _ACTING)
    )
