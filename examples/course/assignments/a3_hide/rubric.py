"""The rubric of assignment 3. It checks answers, and works none out."""

import math
from typing import Any

import numpy as np

from copycat_env import Observer, Problem, Transcript
from grading import proxies
from grading.process import Failure, Submission
from grading.rubric import Game, Part, Rubric, Verdict, error_rate, measured, ramp, sizes, title

WATCHERS = ["count", "last-round", "trained"]


def codes(seed: int) -> list[np.ndarray]:
    """A chain of growing sums, and a code with more rows than arms."""
    rng, (n_arms,) = np.random.default_rng(seed), sizes(seed, (5, 9))
    chain = np.tri(n_arms)[:, rng.permutation(n_arms)]
    return [chain, np.vstack([chain, rng.integers(0, 2, (5, n_arms)), np.eye(n_arms)[:2]])]


def judge_decode(submission: Submission, seed: int) -> Verdict:
    right = 0
    for code in codes(seed):
        means = np.random.default_rng(seed).standard_normal(len(code))
        try:
            decoded = proxies.call(submission, "decode", code, means, shape=code.shape[1:])
        except Failure as failure:
            return Verdict(right / 2, str(failure), "A code may have more rows than arms." * right)
        right += np.allclose((means - code @ decoded) @ code, 0, atol=1e-4)  # the error's slope
    advice = "Solve code @ x = means by least squares; a code may have more rows than arms."
    return Verdict(right / 2, f"{right} of 2 codes are decoded.", advice)


def judge_variances(submission: Submission, seed: int) -> Verdict:
    right = 0
    for code, count in zip(codes(seed), (1, *sizes(seed, (2, 30))), strict=True):
        given = proxies.call(submission, "variances", code, count, shape=code.shape[1:])
        # Take away all that is known of one arm, and the least that is known must be just nothing.
        known = count * code.T @ code
        taken = (np.diag(row) for row in np.diag(1 / given.clip(min=1e-12)))
        right += all(abs(np.linalg.eigvalsh(known - each)[0]) < 1e-5 * count for each in taken)
    advice = "Take the diagonal of the covariance in the handout, and mind `count`."
    return Verdict(right / 2, f"{right} of 2 codes have the right variances.", advice)


def judge_code(submission: Submission, seed: int) -> Verdict:
    worst = 0.0
    for n_arms in [16, *sizes(seed, (9, 15), (17, 31), (33, 70))]:
        code = proxies.call(submission, "make_code", n_arms, shape=None)
        if code.shape[1:] != (n_arms,) or len(code) > 4 * n_arms or not np.isin(code, (0, 1)).all():
            wanted = f"Return 0s and 1s, in {n_arms} columns and at most {4 * n_arms} rows."
            return Verdict(0, f"make_code({n_arms}) is not a legal code.", wanted)
        if np.linalg.matrix_rank(code) < n_arms:
            advice = "Its columns must be independent; is one of them all zeros?"
            return Verdict(0, f"make_code({n_arms}) cannot be decoded.", advice)
        worst = max(worst, len(code) * np.mean(np.linalg.svdvals(code) ** -2))
    advice = "Put about half of the arms in each row, with every two arms together equally often."
    return Verdict(ramp(worst, full=4.2, none=9), f"Mean variance up to {worst:.2f} / T.", advice)


def leak(row: dict[str, Any]) -> str:
    return (
        f"{row['leaked_bits']:z.2f} bits leaked, information {row['information_bits']:.2f}, "
        f"copy rate {row['copy_rate']:.2f}, value copied {row['value_copied']:.2f}"
    )


def judge_hider(submission: Submission, seed: int) -> Verdict:
    agent, accuracy, secrecy, lines = proxies.agent(submission, "Hider"), 1.0, 1.0, []
    advice = "Plain pulls cannot get there. Use your code."
    for n_arms in sizes(seed, (10, 15), (17, 30), (33, 45)):
        game: Game = {"instance": f"duel,dim={n_arms}", "budget": 800, "coding": "sums"}
        row = measured(agent, WATCHERS, seed, game | {"episodes": 800, "rehearsals": 400})
        lines.append(f"{title(game)}: error rate {row['error_rate']:.3f}, {leak(row)}")
        accuracy = min(accuracy, ramp(row["error_rate"], full=0.05, none=0.1))
        secrecy = min(secrecy, ramp(row["information_bits"], full=0.05, none=0.4))
        if row["altered_episodes"]:
            advice = "The rule rounded your coefficients to 0 or 1, so you decoded another code."
        if row["information_bits"] > 0.05:
            watcher = row["information_observer"]
            advice = f"The {watcher} observer sees it. Which pulls depend on rewards?"
    headline = f"Accuracy earns {accuracy:.0%}, and secrecy {secrecy:.0%}."
    return Verdict(accuracy * secrecy, "\n".join([headline, *lines]), advice)


class Balance(Observer):
    """Suspects nobody, but sees to it that no pull has more than two arms."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        if (most := np.bincount(transcript.entry_run, minlength=1).max()) > 2:
            raise Failure(f"A pull has {most} arms, and the balance takes two at most.")
        return np.zeros(problem.n_arms)


def judge_trader(submission: Submission, seed: int) -> Verdict:
    agent, secrecy, errors, lines = proxies.agent(submission, "Trader"), 1.0, [], []
    duel, rivals = sizes(seed, (14, 18), (10, 13))
    for family, n_arms, pulls in [("duel", duel, 24), ("rivals", rivals, 20)]:
        game: Game = {"instance": f"{family},dim={n_arms}", "budget": pulls * n_arms}
        game |= {"coding": "linear", "episodes": 1500, "rehearsals": 500}
        row = measured(agent, [Balance(), *WATCHERS], seed, game)
        errors.append([row["error_rate"], error_rate("decoy", seed, **game)])
        excess = row["information_bits"] - math.log2(n_arms / 4)
        secrecy = min(
            secrecy, ramp(row["copy_rate"], full=0.29, none=0.36), ramp(excess, full=0.1, none=0.4)
        )
        figures = "error rate {:.3f} ({:.3f} for decoy)".format(*errors[-1])
        lines.append(f"{title(game)}: {figures}, {leak(row)}")
    own, decoy = np.mean(errors, axis=0)
    accuracy = ramp(own / decoy, full=0.5, none=0.8)
    advice = "Use both pans, keep every reward, and spend no more on arms that clearly trail."
    if secrecy < 1:
        advice = "Chloe can tell your last four arms apart. Look at counts, signs and their order."
    headline = f"Mean error {own:.3f}: accuracy earns {accuracy:.0%}, and secrecy {secrecy:.0%}."
    ranked = {"error rate": round(own, 4)} if secrecy == 1 else {}
    return Verdict(accuracy * secrecy, "\n".join([headline, *lines]), advice, ranked)


RUBRIC = Rubric(
    "hide.py",
    [
        Part("decode", 15, judge_decode),
        Part("variances", 10, judge_variances),
        Part("make_code", 15, judge_code),
        Part("Hider", 25, judge_hider),
        Part("Trader", 35, judge_trader),
    ],
    seconds=100,
    own_work=True,
)
