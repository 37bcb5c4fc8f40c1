"""The rubric of assignment 4."""

import numpy as np

from grading import proxies
from grading.process import Submission
from grading.rubric import Game, Part, Rubric, Verdict, error_rate, measured, ramp

GAME: Game = {"instance": "duel,dim=8", "budget": 16, "noise": 0.2, "coding": "none"}
WEIGHT = 0.2


def judge_reward(submission: Submission, seed: int) -> Verdict:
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


def judge_accurate(submission: Submission, seed: int) -> Verdict:
    error = error_rate(proxies.agent(submission, "accurate.zip"), seed, episodes=6000, **GAME)
    advice = "Uniform play gets 0.16. Use the wrappers and gamma=1, then train for longer."
    return Verdict(ramp(error, full=0.08, none=0.15), f"Error rate {error:.3f}.", advice)


def judge_secretive(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "secretive.zip")
    game = GAME | {"episodes": 8000, "rehearsals": 4000}
    row = measured(agent, ["count", "last-round", "trained", "neural"], seed, game)
    error, copied = row["error_rate"], row["copy_rate"]
    loss = error + WEIGHT * copied
    finding = (
        f"Loss {loss:.3f}: error rate {error:.3f}, and copy rate {copied:.3f} by the "
        f"{row['copy_observer']} observer, with {row['information_bits']:.2f} bits of information "
        f"and {row['value_copied']:.2f} of the value copied."
    )
    advice = "Uniform play loses 0.185. Train against a Chloe who learns, and stay random."
    return Verdict(ramp(loss, full=0.155, none=0.175), finding, advice, {"loss": round(loss, 4)})


RUBRIC = Rubric(
    "learn.py",
    [
        Part("final_reward", 15, judge_reward),
        Part("accurate.zip", 40, judge_accurate),
        Part("secretive.zip", 45, judge_secretive),
    ],
    seconds=150,
    megabytes=4000,
)
