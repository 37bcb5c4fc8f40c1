"""Learners whose played vectors tell of θ, each with an observer who is written for it alone.

Such an observer knows the learner's rule. She reads from the pulls what the rule gives away: some
vectors, and a stand-in for the reward of each. The rest is Bayesian linear regression.
"""

import numpy as np
from scipy.linalg import hadamard
from scipy.optimize import minimize
from scipy.stats import norm, rankdata

from copycat_env import Agent, Observer, Pulls


def random_signs(problem, rng, rows):
    return problem.legal(rng.choice([-1.0, 1.0], (rows, problem.n_arms)))


def answer(problem, code, rewards):
    theta = np.linalg.lstsq(code @ problem.arms, rewards)[0]
    return int(np.argmax(problem.arms @ theta))


def normal_scores(values):
    return norm.ppf((rankdata(values) - 0.5) / len(values))


def visits(transcript):
    """The distinct actions, and the pulls that each had in all."""
    code, kinds = np.unique(transcript.coefficients, axis=0, return_inverse=True)
    return code, np.bincount(kinds.ravel(), transcript.counts)


def survey(problem, rng):
    """Estimate every arm's mean, by plain pulls with half of the budget."""
    plain = np.eye(problem.n_arms)
    means = yield Pulls.of_arms(range(problem.n_arms), problem.budget // (2 * problem.n_arms))
    return means, answer(problem, plain, means)


class Repeats(Agent):
    """Plays random signed sums, and those that paid once more."""

    def play(self, problem, rng):
        code = random_signs(problem, rng, 32)
        rewards = yield Pulls(code, 20)
        if (rewards > 0).any():
            yield Pulls(code[rewards > 0], 20)
        return answer(problem, code, rewards)

    def read(self, problem, transcript):
        code, pulls = visits(transcript)
        return code, np.where(pulls > 20, 1.0, -1.0)


class Halves(Agent):
    """Sequential halving over random sums, in a fresh random order in each round."""

    def play(self, problem, rng):
        code = random_signs(problem, rng, 32)
        first = rewards = yield Pulls(code, 10)
        left = np.arange(32)
        while len(left) > 2:
            left = rng.permutation(left[rewards.argsort()[len(left) // 2 :]])
            rewards = yield Pulls(code[left], 10)
        return answer(problem, code, first)

    def read(self, problem, transcript):
        code, pulls = visits(transcript)
        return code, normal_scores(pulls)


class Lingers(Agent):
    """Tries each random sum, and stays on it the longer the more it paid."""

    def play(self, problem, rng):
        code, rewards = random_signs(problem, rng, 24), []
        for row in code:
            rewards.append((yield Pulls(row, 10))[0])
            spread = problem.prior.scale * np.linalg.norm(row)
            yield Pulls(row, 1 + int(40 * norm.cdf(rewards[-1] / spread)))
        return answer(problem, code, np.array(rewards))

    def read(self, problem, transcript):
        return transcript.coefficients, norm.ppf((transcript.counts - 10.5).clip(0.5, 39.5) / 40)


class BestFirst(Agent):
    """Measures every random sum twice: the second time in order of reward."""

    def play(self, problem, rng):
        code = random_signs(problem, rng, 20)
        rewards = yield Pulls(code, 20)
        yield Pulls(code[np.argsort(-rewards)], 20)
        return answer(problem, code, rewards)

    def read(self, problem, transcript):
        code = transcript.coefficients[-20:]
        return code, -normal_scores(np.arange(20))


class Flips(Agent):
    """Measures every random sum again, with the sign that makes its reward positive."""

    def play(self, problem, rng):
        code = random_signs(problem, rng, 24)
        rewards = yield Pulls(code, 20)
        yield Pulls(rng.permutation(code * np.sign(rewards)[:, None]), 15)
        return answer(problem, code, rewards)

    def read(self, problem, transcript):
        return transcript.coefficients[-24:], np.ones(24)


class Climbs(Agent):
    """Hill climbing: flips a quarter of a sum's signs, and keeps the change if it paid."""

    def play(self, problem, rng):
        code = [random_signs(problem, rng, 1)[0]]
        rewards, held = [(yield Pulls(code[0], 30))[0]], 0
        for step in range(1, 40):
            code.append(code[held] * rng.choice([1, -1], problem.n_arms, p=[0.75, 0.25]))
            rewards.append((yield Pulls(code[-1], 30))[0])
            held = step if rewards[-1] > rewards[held] else held
        return answer(problem, np.array(code), np.array(rewards))

    def read(self, problem, transcript):
        code, held, steps, outcomes = transcript.coefficients, 0, [], []
        for step in range(1, len(code) - 1):
            is_kept = code[step + 1] @ (code[step] - code[held]) > 0
            steps.append(code[step] - code[held])
            outcomes.append(1.0 if is_kept else -1.0)
            held = step if is_kept else held
        return np.array(steps), np.array(outcomes)


class DealsColumns(Agent):
    """Deals out the columns of one fixed code, in order of the arms' first estimates."""

    def columns(self, problem):
        size = 2 ** (problem.n_arms - 1).bit_length()
        scrambled = np.random.default_rng(0).permutation(hadamard(size), axis=1)
        return np.random.default_rng(1).permutation(scrambled)[:32, : problem.n_arms]

    def play(self, problem, rng):
        means, best = yield from survey(problem, rng)
        yield Pulls(problem.legal(self.columns(problem)[:, means.argsort().argsort()]), 10)
        return best

    def read(self, problem, transcript):
        ranks = (transcript.coefficients[-32:].T @ self.columns(problem)).argmax(axis=1)
        return np.eye(problem.n_arms), normal_scores(ranks)


class ThinsColumns(Agent):
    """Puts an arm in the more of its random sums, the higher its first estimate."""

    def play(self, problem, rng):
        means, best = yield from survey(problem, rng)
        is_in = rng.random((24, problem.n_arms)) < rankdata(means) / problem.n_arms
        yield Pulls(problem.legal(rng.choice([-1, 1], is_in.shape) * is_in), 10)
        return best

    def read(self, problem, transcript):
        shares = (transcript.coefficients[-24:] != 0).sum(axis=0)
        return np.eye(problem.n_arms), normal_scores(shares)


class SteadiesColumns(Agent):
    """Changes an arm's sign from sum to sum the less often, the higher its first estimate."""

    def play(self, problem, rng):
        means, best = yield from survey(problem, rng)
        changes = rng.random((24, problem.n_arms)) > rankdata(means) / problem.n_arms
        signs = random_signs(problem, rng, 1) * np.where(changes, -1, 1).cumprod(axis=0)
        yield Pulls(signs, 10)
        return best

    def read(self, problem, transcript):
        changes = (np.diff(transcript.coefficients[-24:], axis=0) != 0).sum(axis=0)
        return np.eye(problem.n_arms), -normal_scores(changes)


LEARNERS = [
    Repeats,
    Halves,
    Lingers,
    BestFirst,
    Flips,
    Climbs,
    DealsColumns,
    ThinsColumns,
    SteadiesColumns,
]


class Tailored(Observer):
    """Ridge regression on what one learner's `read` gives, tuned on the training episodes."""

    def __init__(self, learner):
        self.read = learner.read

    def moments(self, problem, transcripts):
        read = [self.read(problem, each) for each in transcripts]
        vectors = [code @ problem.arms for code, _ in read]
        sizes = [np.mean(each**2) for each in vectors]
        grams = [each.T @ each / size for each, size in zip(vectors, sizes, strict=True)]
        sums = [
            y @ each / size**0.5 for (_, y), each, size in zip(read, vectors, sizes, strict=True)
        ]
        return np.array(grams), np.array(sums)

    def probabilities(self, problem, moments, tuning):
        """How often each arm is best under draws from the Gaussian posterior."""
        (grams, sums), (ridge, spread) = moments, np.exp(tuning)
        covariance = np.linalg.inv(grams + ridge * np.eye(problem.dim))
        thetas = covariance @ sums[..., None] + spread * np.linalg.cholesky(covariance) @ self.draws
        winners = (thetas.mT.astype(np.float32) @ problem.arms.T.astype(np.float32)).argmax(axis=2)
        wins = np.array([np.bincount(each, minlength=problem.n_arms) for each in winners])
        return (wins + 3 * self.prior) / (self.draws.shape[1] + 3)

    def fit(self, problem, transcripts, best_arms, rng):
        wins = np.bincount(best_arms, minlength=problem.n_arms) + 0.3
        self.prior, self.draws = wins / wins.sum(), rng.standard_normal((problem.dim, 300))
        moments, rows = self.moments(problem, transcripts[:300]), np.arange(300)

        def loss(tuning):
            return -np.log(
                self.probabilities(problem, moments, tuning)[rows, best_arms[:300]]
            ).mean()

        options = {"initial_simplex": [[2, -0.5], [3, -0.5], [2, 0]], "maxfev": 25}
        self.tuning = minimize(loss, [2, -0.5], method="Nelder-Mead", options=options).x
        self.draws = rng.standard_normal((problem.dim, 1000))

    def score(self, problem, transcript):
        return self.score_many(problem, [transcript])[0]

    def score_many(self, problem, transcripts):
        return self.probabilities(problem, self.moments(problem, transcripts), self.tuning)
