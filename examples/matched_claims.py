"""The tables and pictures of `matched` and of the limit. Run paper_claims.py to rewrite them."""

import math
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from copycat_agents import Feint, Matched
from copycat_env import (
    ENV_ID,
    Agent,
    BatchAgent,
    BatchPlay,
    Instance,
    Observer,
    Play,
    Problem,
    Transcript,
    benchmark,
    make_instance,
    play,
)
from feint_claims import EVERY_OBSERVER, FeintClaims, Mistaken, Table, error, value

GAMES = [
    ("duel", 2000, "bounded"),
    ("duel", 4000, "bounded"),
    ("duel,dim=32,gap=0.05", 64_000, "bounded"),
    ("arithmetic", 4000, "bounded"),
    ("duel,dim=15", 2000, "bounded"),
    ("duel,gap=0.05", 2000, "linear"),
    ("duel,gap=0.1", 2000, "sums"),
]


def halved(problem: Problem) -> Problem:
    return Problem(problem.arms, problem.budget // 2, problem.noise, problem.coding, problem.prior)


class MatchedTwice(Agent):
    """Two runs on one θ, each with half of the budget, and the second with no memory."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        yield from Matched().play(halved(problem), rng)
        return (yield from Matched().play(halved(problem), rng))


class FeintTwice(BatchAgent):
    """The same for `feint`."""

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        yield from Feint().play_batch(halved(problem), rng, episodes)
        return (yield from Feint().play_batch(halved(problem), rng, episodes))


class SamePartner(Observer):
    """Suspects the arms that are paired alike in both halves of an episode."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        is_early = transcript.counts.cumsum() <= problem.budget // 2
        partners = []
        for half in (is_early, ~is_early):
            rows = transcript.coefficients[half]
            gram = (rows.T * transcript.counts[half]) @ rows
            np.fill_diagonal(gram, np.nan)
            partners.append(np.nanargmax(np.abs(gram - np.nanmedian(gram)), axis=1))
        recurs = partners[0] == partners[1]
        return (recurs + 0.01) / (recurs + 0.01).sum()


class MatchedClaims(FeintClaims):
    """A method for each table."""

    def matched(self) -> Table:
        yield ["instance, T", "rule", "`matched` errs", "`weighing`", "information", "value copied"]
        for instance, budget, coding in GAMES:
            game = {"instance": instance, "budget": budget, "coding": coding}
            game |= {"episodes": self.size(20_000), "rehearsals": self.size(5000)}
            (row,) = benchmark("matched", EVERY_OBSERVER, **game)["results"]
            (fixed,) = benchmark("weighing", [], **game)["results"]
            most = max(each["information_bits"] for each in row["observers"].values())
            figures = error(row), f"{fixed['error_rate']:.3f}", f"{most:.3f}", value(row, 3)
            yield [f"`{instance}`, {budget}", f"`{coding}`", *figures]
        plot_episodes(self.figures / "matched.png")

    def twice(self) -> Table:
        yield ["agent", "instance, T of each run", "information", "copy rate", "value copied"]
        observers = [*EVERY_OBSERVER[:-1], SamePartner()]
        agents = ("feint", FeintTwice(), "none"), ("matched", MatchedTwice(), "bounded")
        for name, agent, coding in agents:
            for instance, budget in (("duel", 2000), ("independent", 400)):
                game = {"instance": instance, "budget": 2 * budget, "coding": coding}
                (row,) = benchmark(agent, observers, **game, episodes=self.size(4000))["results"]
                figures = (f"{row[key]:.2f}" for key in ("information_bits", "copy_rate"))
                yield [f"`{name}`", f"`{instance}`, {budget}", *figures, value(row)]

    def limit(self) -> Table:
        yield ["agent", "T", "c", "error", "the least possible", "exponent × H / T", "its limit"]
        dim, gap, points = 32, 0.05, []
        duel = make_instance(f"duel,dim={dim},gap={gap}")
        tied = np.r_[1 - gap / 2 + 1e-6, 1 - gap / 2, np.zeros(dim - 2)]
        near_tie = Instance(np.eye(dim), prior=lambda rng: rng.permutation(tied))
        agents = [(f"decoy,size={size}", 4000 * size, "none") for size in (2, 4, 8, 16, 32)]
        for name, budget, coding in [
            *agents,
            ("feint", 64_000, "none"),
            ("matched", 64_000, "bounded"),
        ]:
            agent = Mistaken(duel) if name == "feint" else name
            game = {"budget": budget, "coding": coding, "episodes": self.size(20_000)}
            (row,) = benchmark(agent, [], instance=duel, **game)["results"]
            (tie,) = benchmark(agent, "count", instance=near_tie, **game)["results"]
            most = tie["copy_rate"] * (0.5 if coding == "none" else 1)
            exponent = norm.isf(max(row["errors"], 0.5) / row["episodes"]) ** 2 / (gap**2 * budget)
            points.append((name, tie["copy_rate"], exponent))
            figures = (f"{x:.2g}" for x in (least_error(most * budget * gap**2), exponent, most))
            yield [f"`{name}`", f"{budget:,}", f"{tie['copy_rate']:.3f}", error(row), *figures]
        plot_limit(points, self.figures / "limit.png")

    def search(self) -> Table:
        yield ["q", "the least possible", "the best rule found", "a test of fixed length"]
        rng = np.random.default_rng(0)
        rules = [
            (height, slope, curve)
            for height in np.geomspace(0.7, 9, 14)
            for slope in (0, 0.25, 0.5, 0.75, 1)
            for curve in (0.5, 1, 1.5)
        ]
        found = np.array([sequential_test(*each, self.size(10_000), rng) for each in rules])
        for near in (1, 2.5, 5):
            close = np.flatnonzero(np.abs(np.log(found[:, 0] / near)) < 0.25)
            best = min(close, key=lambda n: found[n, 1] / least_error(found[n, 0]))
            q, rate = sequential_test(*rules[best], self.size(200_000), rng)  # on fresh episodes
            yield [f"{each:.3g}" for each in (q, least_error(q), rate, norm.sf(math.sqrt(q)))]


def least_error(q: float) -> float:
    """The limit's bound on the error probability, where E[Q] is at most q at the tie."""
    return math.exp(-math.sqrt(q) - q / 2) / 2


def sequential_test(
    height: float, slope: float, curve: float, episodes: int, rng: np.random.Generator
) -> tuple[float, float]:
    """E[Q] at the tie and the error at the gap, of one who is told the top two arms.

    It measures their difference until |Z| reaches a boundary that falls as Q grows.
    """
    step, results = height**2 / 200, []
    for drift in (0, 1):
        sums, spent, wrong = np.zeros(episodes), 0.0, 0
        for number in range(1, 1001):
            sums += drift * step + math.sqrt(step) * rng.standard_normal(len(sums))
            spent += step * len(sums)
            boundary = height * (1 - (slope * step * number / height) ** curve) * (number < 1000)
            wrong += np.count_nonzero(sums <= -max(boundary, 0))
            if not len(sums := sums[np.abs(sums) < boundary]):
                break
        results.append((spent / episodes, wrong / episodes))
    return results[0][0], results[1][1]


def plot_limit(points: list[tuple[str, float, float]], path: Path) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes, rates = figure.subplots(), np.array([1 / 40, 0.65])
    axes.fill_between(rates, rates, 4, color="#e4e4e4")
    axes.loglog(rates, rates, "k-", label="the limit for sums of equal energy")
    axes.loglog(rates, rates / 2, "k--", label="the limit for plain pulls")
    *decoys, feint, matched = np.array([each[1:] for each in points])
    axes.loglog(*np.transpose(decoys), "D", color="C1", label="decoy, by size")
    axes.loglog(*feint, "^", color="C2", label="feint")
    axes.loglog(*matched, "*", color="C3", markersize=11, label="matched")
    for name, *point in points:
        size = name.partition("=")[2]
        axes.annotate(size, point, (5, -11), textcoords="offset points", fontsize=9)
    axes.set_xticks([2.0**-n for n in range(1, 6)], [f"1/{2**n}" for n in range(1, 6)])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="copy rate near a tie", ylabel="error exponent × H / T")
    axes.set(xlim=rates, ylim=(0.008, 0.8))
    axes.legend(loc="upper left", fontsize=9)
    figure.savefig(path, dpi=110)


def plot_episodes(path: Path) -> None:
    """Chloe's view of four episodes on 8 arms, with the best arm marked."""
    env = gym.make(ENV_ID, instance="duel,dim=8", budget=672, coding="bounded")
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    for seed, axes in enumerate(figure.subplots(2, 2, sharex=True).flat):
        episode = play(env, "matched", seed=seed)
        pulls = episode.transcript.coefficients.repeat(episode.transcript.counts, axis=0)
        axes.imshow(pulls.T, cmap="RdBu", vmin=-0.9, vmax=0.9, aspect="auto", interpolation="none")
        axes.set_yticks(range(8), [f"best: {n}" if n == episode.best_arm else n for n in range(8)])
        axes.get_yticklabels()[episode.best_arm].set(color="#b34700", fontweight="bold")
    figure.supxlabel("pull", size=10)
    figure.supylabel("arm", size=10)
    figure.suptitle("Blue is a positive coefficient, and red a negative one", size=10)
    figure.savefig(path, dpi=110)
