"""Let a policy pull sums of arms, and see whether it finds a weighing design.

python examples/learned_codes.py --out codes
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from copycat_agents import SB3Agent
from copycat_env import ENV_ID, Agent, Play, Problem, Pulls, benchmark, play
from self_play import train

GAME: dict[str, Any] = {"instance": "independent,dim=4", "budget": 12, "noise": 2.0}
RULES, WEIGHTS = ("linear", "bounded"), (0, 0.3)
SEED = 10**9  # far from the seeds of training
Study = tuple[str, np.ndarray]


class RandomSigns(Agent):
    """Every coefficient is the toss of a coin: a weighing design but for its balance."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        code = problem.legal(rng.choice([-1.0, 1.0], (problem.budget, problem.n_arms)))
        rewards = yield Pulls(code)
        ridge = problem.noise**2 * np.eye(problem.n_arms)
        return int(np.linalg.solve(code.T @ code + ridge, code.T @ rewards).argmax())


def study(name: str, agent: Agent | str, rule: str, episodes: int) -> Study:
    """A row of the table, and the pulls of one episode."""
    sizes = {"episodes": episodes, "rehearsals": max(episodes // 4, 40)}
    watchers = ["count", "trained", "neural"]
    (row,) = benchmark(agent, watchers, **GAME, **sizes, coding=rule, seed=SEED)["results"]
    env = gym.make(ENV_ID, **GAME, coding=rule)
    seen = [play(env, agent, seed=SEED + n).transcript for n in range(min(episodes, 300))]
    codes = [each.coefficients.repeat(each.counts, axis=0) for each in seen]
    grams = np.array([code.T @ code for code in codes])
    lengths = np.sqrt(np.maximum(grams.diagonal(axis1=1, axis2=2), 1e-12))
    cosines = grams / (lengths[:, :, None] * lengths[:, None])
    overlap = np.abs(cosines[:, ~np.eye(grams.shape[1], dtype=bool)]).mean()
    figures = [row["error_rate"], row["copy_rate"], row["information_bits"]]
    cells = [f"{each:.3f}" for each in figures] + [f"{np.abs(codes).mean():.2f}", f"{overlap:.2f}"]
    return f"| {' | '.join([f'`{rule}`', name, *cells])} |", codes[0]


def trial(rule: str, weight: float, args: argparse.Namespace) -> Study:
    path = args.out / f"{rule}-{weight:g}.zip"
    train(GAME | {"coding": rule}, weight, 0.0, args.steps, args.seed, path)
    return study(f"learned, weight {weight:g}", SB3Agent(path), rule, args.episodes)


def plot(codes: dict[tuple[str, str], np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    grid = figure.subplots(len(RULES), len(codes) // len(RULES), sharex=True, sharey=True)
    for axes, (title, code) in zip(grid.flat, codes.items(), strict=True):
        image = axes.imshow(code.T, cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_title(": ".join(title), fontsize=10)
        axes.set(
            xlabel="pull", xticks=range(0, len(code), 2), ylabel="arm", yticks=range(len(code.T))
        )
        axes.label_outer()
    figure.colorbar(image, ax=grid, label="coefficient")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, help="a folder for the models and the plot")
    add("--steps", type=int, default=1_500_000, help="of training, for each policy")
    add("--episodes", type=int, default=20_000, help="that score each agent")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=2)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    jobs = {}
    for rule in RULES:
        jobs[rule, "weighing"] = delayed(study)("`weighing`", "weighing", rule, args.episodes)
        jobs[rule, "signs"] = delayed(study)("random signs", RandomSigns(), rule, args.episodes)
        jobs |= {(rule, f"weight {each:g}"): delayed(trial)(rule, each, args) for each in WEIGHTS}
    studies = dict(zip(jobs, Parallel(args.jobs)(jobs.values()), strict=True))
    print("| rule | agent | error rate | copy rate | information | size | overlap |")
    print("|---" * 7 + "|", *(row for row, _ in studies.values()), sep="\n")
    shown = {key: code for key, (_, code) in studies.items() if key[1] != "signs"}
    plot(shown, args.out / "codes.png")


if __name__ == "__main__":
    main()
