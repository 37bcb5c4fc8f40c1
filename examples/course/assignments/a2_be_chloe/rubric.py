"""The rubric of assignment 2."""

import math
from typing import Any

import numpy as np

from copycat_env import Agent
from grading import proxies
from grading.process import Submission
from grading.rubric import Game, Part, Rubric, Verdict, measured, ramp, sizes, title

from .targets import Narrowing, Padded

EPISODES = {"episodes": 600, "rehearsals": 400}


def duels(seed: int) -> list[Game]:
    """Games of three, four and five rounds, with 80 pulls an arm in each of Padded's."""
    return [
        {"instance": f"duel,dim={n}", "budget": 80 * n * math.ceil(math.log2(n)), **EPISODES}
        for n in sizes(seed, (6, 8), (9, 15), (17, 28))
    ]


def watch(submission: Submission, name: str, agent: Agent | str, seed: int) -> tuple[Any, Any, str]:
    """The student's observer's bits left and copy rate in each duel; and the same in words."""
    bits, rates, lines = [], [], []
    for game in duels(seed):
        row = measured(agent, {name: proxies.observer(submission, name)}, seed, game)
        bits.append(row["observers"][name]["equivocation_bits"])
        rates.append(row["observers"][name]["copy_rate"])
        lines.append(f"{title(game)}: {bits[-1]:z.2f} bits left, copy rate {rates[-1]:.2f}")
    headline = f"At worst, {max(bits):z.2f} bits left and a copy rate of {min(rates):.2f}."
    return bits, rates, "\n".join([headline, *lines])


def judge_counter(submission: Submission, seed: int) -> Verdict:
    bits, _, finding = watch(submission, "Counter", "od-linbai", seed)
    advice = "A run is one action played `count` times: add up pulls, and score suspects high."
    return Verdict(ramp(max(bits), full=1.15, none=2.4), finding, advice)


def judge_finalists(submission: Submission, seed: int) -> Verdict:
    bits, rates, finding = watch(submission, "Detective", Padded(), seed)
    # Bits jump where a rule works in about 95% of episodes, so naming the arm also earns these.
    shares = [
        1 if rate >= 0.9 else ramp(left, full=1.25, none=2.4)
        for left, rate in zip(bits, rates, strict=True)
    ]
    advice = (
        "All counts are equal, so look at time: what does Padded do last? A rule must work in over "
        "95% of episodes, with any number of arms, and runs can merge across rounds."
    )
    return Verdict(min(shares), finding, advice)


def judge_best_arm(submission: Submission, seed: int) -> Verdict:
    _, rates, finding = watch(submission, "Detective", Padded(), seed)
    advice = "A coin between the finalists gets 0.5. In what order does Padded play a round?"
    return Verdict(ramp(min(rates), full=0.9, none=0.6), finding, advice)


def judge_sleuth(submission: Submission, seed: int) -> Verdict:
    few, many, arms = sizes(seed, (20, 28), (32, 44), (1, 10**6))
    gains, missing, lines = [], [], []
    for n_arms, dim in [(few, 4), (many, 5)]:
        instance = f"sphere,n_arms={n_arms},dim={dim},seed={arms}"
        game = {"instance": instance, "budget": 150 * n_arms, "episodes": 1000, "rehearsals": 600}
        observers = {"Sleuth": proxies.observer(submission, "Sleuth"), "count": "count"}
        figures = measured(Narrowing(), observers, seed, game)["observers"]
        own, counting = figures["Sleuth"], figures["count"]["information_bits"]
        gains.append(own["information_bits"] - counting)
        missing.append(math.log2(n_arms) - own["information_bits"])
        lines.append(
            f"{title(game)}: information {own['information_bits']:.2f} (counting gets "
            f"{counting:.2f}), {own['leaked_bits']:z.2f} bits leaked, "
            f"copy rate {own['copy_rate']:.2f}, value copied {own['value_copied']:.2f}"
        )
    finding = "\n".join([f"{np.mean(gains):z.2f} bits more than counting.", *lines])
    advice = "The arms that stay in play all point one way. What does that say about theta?"
    share = ramp(float(np.mean(gains)), full=1.3, none=0.1)
    return Verdict(share, finding, advice, {"bits missing": round(float(np.mean(missing)), 3)})


RUBRIC = Rubric(
    "be_chloe.py",
    [
        Part("Counter", 20, judge_counter),
        Part("Detective finds the finalists", 25, judge_finalists),
        Part("Detective names the best arm", 20, judge_best_arm),
        Part("Sleuth", 35, judge_sleuth),
    ],
    own_work=True,
)
