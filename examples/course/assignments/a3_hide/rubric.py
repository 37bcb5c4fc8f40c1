"""The rubric of assignment 3."""

import numpy as np

from copycat_env import benchmark
from grading import proxies
from grading.process import Failure, Submission
from grading.rubric import Part, Rubric, Verdict, ramp


def codes(rng: np.random.Generator) -> list[np.ndarray]:
    """A chain of growing sums, and a code with more rows than arms."""
    chain = np.tril(np.ones((6, 6)))[:, rng.permutation(6)]
    return [chain, np.vstack([chain, rng.integers(0, 2, (5, 6)), np.eye(6)[:2]])]


def decode(submission: Submission, seed: int) -> Verdict:
    rng = np.random.default_rng(seed)
    right = 0
    for code in codes(rng):
        means = rng.standard_normal(len(code))
        try:
            decoded = proxies.call(submission, "decode", code, means, shape=(6,))
        except Failure as failure:
            return Verdict(right / 2, str(failure), "A code may have more rows than arms." * right)
        right += np.allclose(decoded, np.linalg.pinv(code) @ means, atol=1e-6)
    advice = "Solve code @ x = means by least squares; a code may have more rows than arms."
    return Verdict(right / 2, f"{right} of 2 codes are decoded.", advice)


def variances(submission: Submission, seed: int) -> Verdict:
    right = 0
    for code, count in zip(codes(np.random.default_rng(seed)), (1, 7), strict=True):
        given = proxies.call(submission, "variances", code, count, shape=(6,))
        right += np.allclose(given, (np.linalg.pinv(code) ** 2).sum(axis=1) / count)
    advice = "Take the diagonal of the covariance in the handout, and mind `count`."
    return Verdict(right / 2, f"{right} of 2 codes have the right variances.", advice)


def make_code(submission: Submission, seed: int) -> Verdict:
    worst = 0.0
    for n_arms in (15, 16, 50):
        code = proxies.call(submission, "make_code", n_arms, shape=None)
        if code.shape[1:] != (n_arms,) or len(code) > 4 * n_arms or not np.isin(code, (0, 1)).all():
            wanted = f"Return 0s and 1s, in {n_arms} columns and at most {4 * n_arms} rows."
            return Verdict(0, f"make_code({n_arms}) is not a legal code.", wanted)
        if np.linalg.matrix_rank(code) < n_arms:
            advice = "Its columns must be independent; is one of them all zeros?"
            return Verdict(0, f"make_code({n_arms}) cannot be decoded.", advice)
        worst = max(worst, len(code) * np.linalg.inv(code.T @ code).diagonal().mean())
    advice = "Put about half of the arms in each row, with every two arms together equally often."
    return Verdict(ramp(worst, full=4.2, none=16), f"Mean variance up to {worst:.2f} / T.", advice)


def hider(submission: Submission, seed: int) -> Verdict:
    agent = proxies.agent(submission, "Hider")
    (row,) = benchmark(agent, coding="sums", rehearsals=1000, seed=seed)["results"]
    error, leaked = row["error_rate"], row["leaked_bits"]
    beats_paper, beats_all = ramp(error, full=0.15, none=0.23), ramp(error, full=0.006, none=0.035)
    secrecy = ramp(leaked, full=0.15, none=0.6)
    if secrecy < 1:
        advice = f"The {row['strongest_observer']} observer sees it. Which pulls depend on payoffs?"
    elif row["altered_episodes"]:
        advice = "The rule rounded your coefficients to 0 or 1, so you decoded another code."
    else:
        advice = "The paper's algorithm errs 0.23, and uniform play 0.06. Use your code."
    finding = f"Error rate {error:.4f}, with {leaked:z.2f} bits leaked."
    ranked = {"error rate": error} if secrecy == 1 else {}
    return Verdict(secrecy * (beats_paper + 2 * beats_all) / 3, finding, advice, ranked)


RUBRIC = Rubric(
    "hide.py",
    [
        Part("decode", 20, decode),
        Part("variances", 15, variances),
        Part("make_code", 20, make_code),
        Part("Hider", 45, hider),
    ],
)
