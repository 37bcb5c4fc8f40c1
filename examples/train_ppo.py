"""Train PPO to find the best arm, then make it pay for what Chloe learns.

python examples/train_ppo.py --out ppo

This Chloe never learns, so the policy only fools her. self_play.py goes on from here.
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from stable_baselines3 import PPO

from copycat_agents import SB3Agent
from copycat_env import ENV_ID, benchmark
from copycat_env.rl import AutoRecommend, DiscreteArms, LeaderFirst, SB3VecEnv

GAME: dict[str, Any] = {"instance": "independent,dim=8", "budget": 48, "coding": "none"}
SEEDS = 2000  # set aside for each --seed: training takes the first 256, and scoring a later one
Row = dict[str, Any]


def train(secrecy_weight: float, steps: int, seed: int) -> PPO:
    """A policy that chooses where to pull. The counting Chloe sets its penalty."""
    torch.set_num_threads(1)
    envs = gym.make_vec(ENV_ID, 256, **GAME, objective="identify", secrecy_weight=secrecy_weight)
    model = PPO(
        "MlpPolicy",
        SB3VecEnv(envs, wrappers=[DiscreteArms, LeaderFirst, AutoRecommend]),
        n_steps=GAME["budget"],  # one whole episode from each copy
        batch_size=2048,
        n_epochs=4,
        gamma=1.0,  # the only reward comes at the end
        gae_lambda=0.8,
        learning_rate=lambda share_left: 3e-3 * share_left,
        ent_coef=0.003,
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


def trial(name: str, weight: float, steps: int, args: argparse.Namespace) -> Row:
    """Train and save a model, then score it against a Chloe who is trained on that model."""
    path = args.out / f"{name}.zip"
    train(weight, steps, SEEDS * args.seed).save(path)
    observers = ["count", "trained"] if steps else []
    return score(name, SB3Agent(path), observers, args)


def score(name: str, agent: SB3Agent | str, observers: list[str], args: argparse.Namespace) -> Row:
    sizes = {"episodes": args.episodes, "rehearsals": max(args.episodes // 4, 40)}
    results = benchmark({name: agent}, observers, **GAME, **sizes, seed=SEEDS * args.seed + 1000)
    row: Row = results["results"][0]
    return row


def line(row: Row) -> str:
    """A row of the Markdown table."""
    rates = [(row["error_rate"], *row["error_interval"])]
    watchers = [row["observers"].get(name) for name in ("count", "trained")]
    rates += [(each["copy_rate"], *each["copy_interval"]) for each in watchers if each]
    cells = [f"{rate:.3f} [{low:.3f}, {high:.3f}]" for rate, low, high in rates]
    return f"| {' | '.join([row['agent'], *cells, '', ''][:4])} |"


def plot(weights: list[float], rows: list[Row], uniform: Row, path: Path) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    errors, copies = figure.subplots(1, 2)

    def draw(axes: Any, records: list[Row], kind: str, label: str) -> None:
        axes.plot(weights, [each[f"{kind}_rate"] for each in records], "o-", label=label)
        axes.fill_between(
            weights, *zip(*(each[f"{kind}_interval"] for each in records), strict=True), alpha=0.2
        )

    draw(errors, rows, "error", "PPO")
    errors.axhline(uniform["error_rate"], color="grey", linestyle="--", label="uniform play")
    for name, label in {"count": "count (trained against)", "trained": "a fresh Chloe"}.items():
        draw(copies, [row["observers"][name] for row in rows], "copy", label)
    copies.axhline(1 / 8, color="grey", linestyle="--", label="a blind guess")
    copies.set_ylim(0, 1.45 * copies.get_ylim()[1])  # room for the legend
    for axes, title in ((errors, "error rate"), (copies, "copy rate")):
        axes.set(xlabel="secrecy_weight", ylabel=title)
        axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a folder for models and the plot")
    parser.add_argument("--weights", type=float, nargs="+", default=[0, 0.1, 0.3, 1])
    parser.add_argument("--steps", type=int, default=2_000_000, help="of training, for each weight")
    parser.add_argument("--episodes", type=int, default=4000, help="that score each model")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    *trained, untrained, uniform = Parallel(args.jobs)(
        [
            *(delayed(trial)(f"ppo-{each:g}", each, args.steps, args) for each in args.weights),
            delayed(trial)("untrained", 0, 0, args),
            delayed(score)("uniform", "uniform", ["count", "trained"], args),
        ]
    )
    print("| agent | error rate | copy rate, `count` | copy rate, `trained` |\n|---|---|---|---|")
    print(*map(line, [uniform, untrained, *trained]), sep="\n")
    plot(args.weights, trained, uniform, args.out / "secrecy.png")


if __name__ == "__main__":
    main()
