"""The rubric of assignment 1. It checks answers, and works none out."""

import gymnasium as gym
import numpy as np

from copycat_env import ENV_ID, Agent, play
from grading import proxies
from grading.process import Failure, Submission
from grading.rubric import Game, Part, Rubric, Verdict, blaming, error_rate, ramp, sizes, title


def game(instance: str, budget: int, episodes: int) -> Game:
    return {"instance": instance, "budget": budget, "coding": "none", "episodes": episodes}


def counts_in(game: Game, agent: Agent, seed: int) -> np.ndarray:
    """How often the agent pulls each arm, in one episode."""
    env = gym.make(ENV_ID, **{key: game[key] for key in ("instance", "budget", "coding")})
    with blaming(game):
        return play(env, agent, seed).transcript.arm_counts


def against(
    submission: Submission, name: str, seed: int, games: list[Game], *rivals: str
) -> tuple[np.ndarray, str]:
    """Error rates, with a row for the student's agent and for each rival; and the same in words."""
    agents = [proxies.agent(submission, name), *rivals]
    errors = np.array([[error_rate(agent, seed, **each) for each in games] for agent in agents])
    lines = [
        f"{title(each)}: {own:.3f}, against "
        + ", ".join(f"{error:.3f} for {rival}" for rival, error in zip(rivals, rest, strict=True))
        for each, (own, *rest) in zip(games, errors.T, strict=True)
    ]
    return errors, "\n".join([f"Mean error rate {errors[0].mean():.3f}.", *lines])


def judge_equal_shares(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "EqualShares")
    games = [game(f"duel,dim={n}", 100 * n + 3, 500) for n in sizes(seed, (5, 15), (17, 40))]
    for each in games:
        counts = counts_in(each, agent, seed)
        if counts.min() < 100:
            finding = f"On {title(each)}, arms got {counts.min():g} to {counts.max():g} each."
            return Verdict(
                0, finding, "Each should get at least 100: work it out from the problem."
            )
    (own, uniform), finding = against(submission, "EqualShares", seed, games, "uniform")
    advice = "The reply has one mean for each arm. Return the index of the largest."
    return Verdict(ramp(max(own - uniform), full=0.07, none=0.4), finding, advice)


def judge_least_squares(submission: Submission, seed: int) -> Verdict:
    rng, (n_vectors, dim) = np.random.default_rng(seed), sizes(seed, (9, 20), (3, 6))
    vectors, uneven = rng.standard_normal((n_vectors, dim)), rng.integers(1, 50, n_vectors)
    flat = vectors * (np.arange(dim) != 1)  # no arm has any of this feature
    cases = [
        (0.4, vectors, np.full(n_vectors, 5), "Equal counts: see the formula in the handout."),
        (0.4, vectors, uneven, "Unequal counts: a mean of n pulls must weigh n times as much."),
        (0.2, flat, uneven, "Singular V: np.linalg has solvers that need no inverse."),
    ]
    share, advice = 1.0, []
    for worth, played, counts, hint in cases:
        means = rng.standard_normal(n_vectors)
        try:
            theta = proxies.call(submission, "least_squares", played, counts, means, shape=(dim,))
        except Failure:
            if played is vectors:
                raise
            theta = np.zeros(dim)  # a crash on the singular case costs that case alone
        slope = (counts * (means - played @ theta)) @ played  # of the squared error: 0 at its least
        if np.abs(slope).max() > 1e-3 * counts.sum():  # a small ridge passes
            share -= worth
            advice.append(hint)
    return Verdict(max(share, 0), f"{3 - len(advice)} of 3 cases are right.", "\n".join(advice))


def judge_linear_agent(submission: Submission, seed: int) -> Verdict:
    few, many, low, high, arms = sizes(seed, (20, 35), (41, 60), (3, 5), (6, 7), (1, 10**6))
    games = [
        game(f"sphere,n_arms={n},dim={dim},seed={arms}", 10 * n, 1000)
        for n, dim in [(few, low), (many, high)]
    ]
    (own, uniform), finding = against(submission, "LeastSquares", seed, games, "uniform")
    advice = "Rank the arms by their estimated means, so that every pull informs every arm."
    return Verdict(ramp(max(own - uniform), full=0.08, none=0.25), finding, advice)


def judge_halving(submission: Submission, seed: int) -> Verdict:
    bands = (22, 30), (35, 60), (70, 110)
    games = [game(f"duel,dim={n}", 60 * n, 700) for n in sizes(seed, *bands)]
    counts = counts_in(games[-1], proxies.agent(submission, "Halving"), seed)
    if (finalists := np.count_nonzero(counts > 0.85 * counts.max())) > 3:
        finding = f"On {title(games[-1])}, {finalists} arms were pulled to the end."
        return Verdict(0, finding, "Work out the rounds from the problem, and end with two arms.")
    (own, halving), finding = against(submission, "Halving", seed, games, "halving")
    advice = (
        "Uniform play gets about 0.13. Give each round an equal part of the budget, keep the "
        "better half, and return an arm's index in the problem, not its place among the survivors."
    )
    return Verdict(ramp(max(own - halving), full=0.05, none=0.09), finding, advice)


def judge_champion(submission: Submission, seed: int) -> Verdict:
    duel, rivals, sphere, arms = sizes(seed, (12, 20), (12, 20), (18, 24), (1, 10**6))
    games = [
        game(f"duel,dim={duel}", 30 * duel, 1500),
        game(f"rivals,dim={rivals}", 24 * rivals, 1500),
        game(f"sphere,n_arms={sphere},dim=8,seed={arms}", 15 * sphere, 1500),
    ]
    errors, finding = against(submission, "Champion", seed, games, "uniform", "halving", "top-two")
    own, simple, strong = errors[0].mean(), errors[1:3].min(axis=0).mean(), errors[3].mean()
    share = ramp((simple - own) / (simple - strong), full=0.9, none=0.5)
    advice = "Keep every reward, and spend the next pulls where the answer is still in doubt."
    return Verdict(share, finding, advice, {"error rate": round(own, 4)})


RUBRIC = Rubric(
    "best_arm.py",
    [
        Part("EqualShares", 15, judge_equal_shares),
        Part("least_squares", 20, judge_least_squares),
        Part("LeastSquares", 15, judge_linear_agent),
        Part("Halving", 25, judge_halving),
        Part("Champion", 25, judge_champion),
    ],
    seconds=100,
    own_work=True,
)
