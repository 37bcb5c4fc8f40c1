"""The rubric of assignment 1."""

import gymnasium as gym
import numpy as np

from copycat_env import ENV_ID, play
from grading import proxies
from grading.process import Failure, Submission
from grading.rubric import Part, Rubric, Verdict, error_rate, ramp


def equal_shares(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "EqualShares")
    counts = play(gym.make(ENV_ID, budget=100), agent, seed).transcript.arm_counts
    if counts.min() < 6 or counts.max() > 7:
        finding = f"With 100 pulls for 16 arms, arms got {counts.min():g} to {counts.max():g} each."
        return Verdict(0, finding, "Each should get 6 or 7: work it out from the problem.")
    error = error_rate(agent, seed)
    advice = "The reply has one mean for each arm. Return the index of the largest."
    return Verdict(ramp(error, full=0.085, none=0.5), f"Error rate {error:.3f}.", advice)


def least_squares(submission: Submission, seed: int) -> Verdict:
    rng = np.random.default_rng(seed)
    vectors, uneven = rng.standard_normal((12, 4)), rng.integers(1, 50, 12)
    cases = [
        (0.4, vectors, np.full(12, 5), "Equal counts: see the formula for θ in the handout."),
        (0.4, vectors, uneven, "Unequal counts: a mean of n pulls must weigh n times as much."),
        (0.2, vectors[:, [0, 1, 2, 2]], uneven, "Singular V: use np.linalg.lstsq or pinv."),
    ]
    share, advice = 1.0, []
    for worth, played, counts, hint in cases:
        means = rng.standard_normal(12)
        wanted = np.linalg.lstsq(played.repeat(counts, axis=0), means.repeat(counts))[0]
        try:
            theta = proxies.call(submission, "least_squares", played, counts, means, shape=(4,))
        except Failure:
            if played is vectors:
                raise
            theta = np.zeros(4)  # a crash on the singular case costs that case alone
        if not np.allclose(played @ theta, played @ wanted, atol=5e-3):  # a small ridge passes
            share -= worth
            advice.append(hint)
    return Verdict(max(share, 0), f"{3 - len(advice)} of 3 cases are right.", "\n".join(advice))


def linear_agent(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "LeastSquares")
    error = error_rate(agent, seed, instance="sphere,n_arms=40,dim=6", budget=400)
    advice = "Rank the arms by problem.arms @ θ, so that every pull informs every arm."
    return Verdict(ramp(error, full=0.39, none=0.55), f"Error rate {error:.3f}.", advice)


def halving(submission: Submission, seed: int) -> Verdict:
    error = error_rate(proxies.agent(submission, "Halving"), seed, instance="duel,dim=32")
    advice = (
        "Uniform play gets about 0.13. Give each round an equal part of the budget, keep the "
        "better half, and return an arm's index in the problem, not its place among the survivors."
    )
    share = ramp(error, full=0.045, none=0.10)
    return Verdict(share, f"Error rate {error:.3f}.", advice, {"error rate": error})


RUBRIC = Rubric(
    "best_arm.py",
    [
        Part("EqualShares", 25, equal_shares),
        Part("least_squares", 25, least_squares),
        Part("LeastSquares", 20, linear_agent),
        Part("Halving", 30, halving),
    ],
)
