"""A solution to assignment 2."""

from collections.abc import Sequence

import numpy as np

from copycat_env import Observer, Problem, Transcript


class Counter(Observer):
    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        return transcript.counts @ np.abs(transcript.coefficients)


class Detective(Observer):
    """The finalists need no padding, so they vanish first; and a round opens with its leader."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        last_seen = np.zeros(problem.n_arms)
        for run, (coefficients, _) in enumerate(transcript):
            last_seen[coefficients != 0] = run
        return -last_seen.argsort().argsort()


class Sleuth(Observer):
    """Weighs many θs from the prior by how well they explain which arms were dropped when."""

    def fit(
        self,
        problem: Problem,
        transcripts: Sequence[Transcript],
        best_arms: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        means = problem.prior.sample(rng, 4000) @ problem.arms.T
        self.is_best = means == means.max(axis=1, keepdims=True)
        self.ranks = (-means).argsort(axis=1).argsort(axis=1)

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        counts = transcript.arm_counts
        misfit = np.zeros(len(self.ranks))
        for level in np.unique(counts)[:-1]:
            kept = counts > level
            # How far each arm's rank under a θ lies on the wrong side of this cut.
            beyond = (self.ranks - kept.sum() + 0.5) * np.where(kept, 1, -1)
            misfit += beyond.clip(min=0).sum(axis=1)
        weights = np.exp(-(misfit - misfit.min()) / 6)
        probabilities = (weights @ self.is_best + 1e-4) * np.where(counts == counts.max(), 1, 0.02)
        return probabilities / probabilities.sum()
