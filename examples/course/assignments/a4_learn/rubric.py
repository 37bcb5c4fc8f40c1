"""The rubric of assignment 4."""

from typing import Any

import numpy as np

from copycat_env import benchmark
from grading import proxies
from grading.process import Submission
from grading.rubric import Part, Rubric, Verdict, error_rate, ramp

GAME: dict[str, Any] = {"instance": "duel,dim=8", "budget": 16, "noise": 0.2, "coding": "none"}


def final_reward(submission: Submission, seed: int) -> Verdict:
    rng = np.random.default_rng(seed)
    weight = float(rng.uniform(0.2, 0.9))
    # Counts, the recommendation and the reward, with arm 0 the best before they are shuffled.
    clear = [([9, 4, 3], 0, 1 - weight), ([9, 4, 3], 1, -weight), ([3, 9, 4], 0, 1)]
    tied = [([7, 7, 2], 0, 1 - weight / 2), ([5, 5, 5], 2, -weight / 3), ([2, 7, 7], 1, 0)]

    def is_right(counts: list[int], recommended: int, reward: float) -> bool:
        places = rng.permutation(3).tolist()
        episode = (np.array(counts)[np.argsort(places)], places[recommended], places[0], weight)
        return bool(
            abs(proxies.call(submission, "final_reward", *episode, shape=()) - reward) < 1e-6
        )

    if not all(is_right(*case) for case in clear):
        return Verdict(0, "A reward is wrong.", "Chloe can be right when the learner is wrong.")
    if not all(is_right(*case) for case in tied):
        return Verdict(0.6, "Right, except for tied counts.", "Chloe breaks a tie at random.")
    return Verdict(1, "All 6 rewards are right.")


def accurate(submission: Submission, seed: int) -> Verdict:
    error = error_rate(proxies.agent(submission, "accurate.zip"), seed, episodes=1200, **GAME)
    advice = "Uniform play gets 0.16. Use all three wrappers and gamma=1, then train for longer."
    share = ramp(error, full=0.09, none=0.15)
    return Verdict(share, f"Error rate {error:.3f}.", advice, {"error rate": round(error, 4)})


def secretive(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "secretive.zip")
    (row,) = benchmark(agent, episodes=1000, rehearsals=400, seed=seed, **GAME)["results"]
    error = row["error_rate"]
    copied, by = max((each["copy_rate"], name) for name, each in row["observers"].items())
    secrecy, accuracy = ramp(copied, full=0.36, none=0.5), ramp(error, full=0.18, none=0.23)
    advice = "Raise the weight." if secrecy < accuracy else "Lower the weight, or train for longer."
    finding = f"Error rate {error:.3f}, and copy rate {copied:.2f} by the {by} observer."
    return Verdict(
        secrecy * accuracy, finding, advice, {"copy rate": copied} if accuracy == 1 else {}
    )


RUBRIC = Rubric(
    "learn.py",
    [
        Part("final_reward", 15, final_reward),
        Part("accurate.zip", 45, accurate),
        Part("secretive.zip", 40, secretive),
    ],
    seconds=150,
    megabytes=4000,
)
