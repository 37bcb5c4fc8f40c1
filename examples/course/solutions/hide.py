"""A solution to assignment 3."""

from collections.abc import Generator

import numpy as np

from copycat_env import Agent, Problem, Pulls


def decode(code: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(code, means)[0]


def variances(code: np.ndarray, count: int) -> np.ndarray:
    return np.linalg.inv(count * code.T @ code).diagonal()


def make_code(n_arms: int) -> np.ndarray:
    signs = np.ones((1, 1))
    while len(signs) <= n_arms:
        signs = np.block([[signs, signs], [signs, -signs]])
    return (1 - signs[1:, 1 : n_arms + 1]) / 2


class Hider(Agent):
    def play(self, problem: Problem, rng: np.random.Generator) -> Generator[Pulls, np.ndarray, int]:
        code = make_code(problem.n_arms)
        means = yield Pulls(code, problem.budget // len(code))
        return int(np.argmax(decode(code, means)))
