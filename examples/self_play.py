"""Train two policies: one to find the best arm, and one to hide it from a Chloe who learns too.

python examples/self_play.py --out self-play

It writes accurate.zip, secretive.zip and training.png. learned_trade.py scores the two.
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from stable_baselines3 import PPO

from copycat_env import ENV_ID
from copycat_env.rl import (
    AutoRecommend,
    DiscreteArms,
    LogRates,
    PosteriorReward,
    SB3VecEnv,
    SharedArmPolicy,
    TeachChloe,
)

GAME: dict[str, Any] = {"instance": "independent,dim=8", "budget": 48, "coding": "none"}
COPIES = 256
History = list[dict[str, float]]


def train(
    game: dict[str, Any], weight: float, entropy: float, steps: int, seed: int, path: Path
) -> History:
    """Train a policy against a Chloe who learns from each rollout, and save it."""
    torch.set_num_threads(1)
    envs = gym.make_vec(
        ENV_ID, COPIES, **game, objective="identify", secrecy_weight=weight, observer="neural"
    )
    plain = [DiscreteArms] if game["coding"] == "none" else []
    model = PPO(
        SharedArmPolicy,
        SB3VecEnv(envs, wrappers=[*plain, AutoRecommend, PosteriorReward]),
        n_steps=game["budget"],  # one whole episode from each copy
        batch_size=1024,
        n_epochs=1,
        gamma=1.0,  # the only reward comes at the end
        gae_lambda=0.85,
        learning_rate=lambda share_left: 3e-3 * share_left,
        ent_coef=entropy,
        vf_coef=20,  # the critic shares the network, and its small errors would teach it nothing
        seed=seed * COPIES,  # copy i plays the episodes of this seed + i
        device="cpu",
    )
    rates = LogRates(window=40 * COPIES)
    model.learn(steps, callback=[TeachChloe(), rates]).save(path)
    return rates.history


def plot(histories: dict[str, History], path: Path) -> None:
    figure = Figure(figsize=(8, 3), layout="constrained")
    titles = {"error_rate": "error rate", "copy_rate": "copy rate of the Chloe in training"}
    for axes, (key, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for name, history in histories.items():
            millions = [each["steps"] / 1e6 for each in history]
            axes.plot(millions, [each[key] for each in history], label=name)
        axes.set(xlabel="million steps", ylabel=title)
        axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, help="a folder for the models and the plot")
    add("--weight", type=float, default=0.28, help="the secretive policy's secrecy_weight")
    add("--steps", type=int, default=6_000_000, help="of the secretive one; the other takes half")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=2)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    # A stochastic policy leaks less through the order of its pulls, and cannot keep ahead of
    # Chloe just by changing faster than she learns.
    plans = {"secretive": (args.weight, 0.011, args.steps), "accurate": (0, 0.003, args.steps // 2)}
    histories = Parallel(args.jobs)(
        delayed(train)(GAME, *plan, args.seed, args.out / f"{name}.zip")
        for name, plan in plans.items()
    )
    plot(dict(zip(plans, histories, strict=True)), args.out / "training.png")
    print(f"accurate.zip, secretive.zip and training.png are in {args.out}")


if __name__ == "__main__":
    main()
