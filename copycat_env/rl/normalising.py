"""Models that were trained under `VecNormalize`, whose statistics are saved apart from them."""

import pickle
from typing import Any

import numpy as np

from ..envs.options import observation_space
from ..inputs.errors import CopycatError

_LONGEST_EPISODE = 20_000  # past this, nearly any number would pass for a share of the budget


def load_statistics(saved: bytes, n_arms: int) -> Any:
    """The `VecNormalize` that its `save` method wrote."""
    from stable_baselines3.common.vec_env import VecNormalize

    try:
        statistics = pickle.loads(saved)
    except Exception:  # a file of another kind can raise nearly anything
        statistics = None
    if not isinstance(statistics, VecNormalize):
        raise CopycatError("vecnormalize must name the file that VecNormalize's save method wrote")
    if statistics.observation_space.shape != (2 * n_arms + 1,):
        raise CopycatError(
            f"the statistics are not of {n_arms} arms; give those that were saved with this model"
        )
    return statistics


def saw_raw_observations(data: dict[str, Any]) -> bool | None:
    """Whether a model's last observation was as the environment gave it; None if that is lost.

    An unnormalised copy beside it is a sign, but no proof: off-policy models always keep one, and
    `VecNormalize` may have scaled the rewards alone. What tells is the share of the budget left,
    which in a raw observation is a fraction with the budget below the line.
    """
    seen, original = data.get("_last_obs"), data.get("_last_original_obs")
    if seen is None:
        return None if original is None or "buffer_size" in data else False
    plain = observation_space(seen.shape[-1] // 2)
    if (seen < plain.low).any() or (seen > plain.high).any():
        return False
    left = float(seen[0, -1])
    if original is None or left in (1, original[0, -1]):
        return True
    if "buffer_size" in data:  # the copy is then of the step before
        step = float(original[0, -1]) - left
        return step > 0 and abs(step - 1 / round(1 / step)) < 2e-7
    # The copy is of the reset with which training began.
    steps = (data["num_timesteps"] - data["_num_timesteps_at_start"]) // data["n_envs"]
    budgets = np.arange(1, _LONGEST_EPISODE)
    return any(
        left in (1 - count % length / budgets).astype(np.float32)
        for taken in (steps, data["num_timesteps"] // data["n_envs"])
        for count in (taken, taken - 1)  # a callback saves before the step's observation is kept
        for length in (budgets, budgets + 1)
    )
