"""Weighing designs (Hotelling, 1944): many arms on the scale at every pull."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from copycat_agents.parts.arrays import Floats
from copycat_agents.parts.budgets import apportion, require_budget
from copycat_agents.parts.design import spanning_subset
from copycat_agents.parts.fixed import FixedPlan, axis_actions, design_pulls
from copycat_agents.parts.rounds import first_round
from copycat_env import Agent, Play, Problem, Pulls

_MOST_COEFFICIENTS = 4_000_000  # a code is kept about this small, where the rank allows
_SWEEPS = 8


class WeighingDesign(Agent):
    """A non-adaptive design on sums of arms, such as a Hadamard matrix. It leaks nothing."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        return weighing_plan(problem).play(rng)


@lru_cache(maxsize=2)
def weighing_plan(problem: Problem) -> FixedPlan:
    """Of the designs that are tried, the one whose estimates vary least."""
    if problem.coding == "none":  # one arm on the scale at a time
        return FixedPlan.of(problem, design_pulls("weighing", problem))
    require_budget("weighing", problem, problem.rank)
    best, least = None, np.inf
    for pulls in _candidates(problem):
        variance = _variance(problem, pulls)
        if best is None or variance < 0.999 * least:
            best, least = pulls, variance
    assert best is not None
    return FixedPlan.of(problem, best)


def _candidates(problem: Problem) -> Iterator[Pulls]:
    """Legal designs that spend the whole budget."""

    def evenly(code: Floats) -> Pulls:
        return Pulls(problem.legal(code), apportion(np.ones(len(code)), problem.budget))

    code = _hadamard_code(problem)
    yield evenly(code)
    if problem.n_arms == problem.rank and problem.coding != "bounded":
        return
    if problem.n_arms > problem.rank:
        for _ in range(_SWEEPS):
            code = _strengthened(problem, code)
            yield evenly(code)
    if problem.coding == "bounded":  # no energy to gain here, so direction is all that counts
        axes = axis_actions(problem)
        yield evenly(axes / np.abs(axes).max(axis=1, keepdims=True))
        if np.count_nonzero(first_round(problem).design) <= problem.budget:
            yield design_pulls("weighing", problem)


def _hadamard_code(problem: Problem) -> Floats:
    """Rows of a Hadamard matrix, or for sums of its 0/1 S-matrix, with a column for each arm.

    Where that would have more rows than the budget has pulls, or be very large, only a subset of
    the arms gets a column: a spanning set, then the arms of highest leverage.
    """
    from scipy.linalg import hadamard

    points, skipped = problem.whitened, int(problem.coding == "sums")
    most_rows = max(1, min(problem.budget, _MOST_COEFFICIENTS // problem.n_arms, 8 * problem.rank))
    size = max(problem.rank, min(problem.n_arms, 2 ** (most_rows.bit_length() - 1) - skipped))
    coded = np.arange(problem.n_arms)
    if size < problem.n_arms:
        priority = np.vecdot(points, points)
        priority[spanning_subset(points)] = np.inf
        coded = np.argsort(-priority, kind="stable")[:size]
    signs = hadamard(2 ** (size + skipped - 1).bit_length(), dtype=np.int8)
    code = np.zeros((len(signs) - skipped, problem.n_arms))
    code[:, coded] = signs[1:, 1 : size + 1] < 0 if skipped else signs[:, :size]
    if len(code) > problem.budget:  # keep rows that span, and as many more as fit
        priority = np.zeros(len(code))
        priority[spanning_subset(code @ points)] = 1
        code = code[np.argsort(-priority, kind="stable")[: problem.budget]]
    return code


def _strengthened(problem: Problem, code: Floats) -> Floats:
    """Replace each row in turn by the corner of the action box that tells most along it.

    With more arms than dimensions, arms that point the same way can share a sign, and their
    signals add. Each exchange raises the determinant of the information matrix.
    """
    points, code = problem.whitened, code.copy()
    played = code @ points
    inverse = np.linalg.inv(played.T @ played)
    for row, old in enumerate(played):
        towards = inverse @ old
        code[row] = np.where(points @ towards > 0, 1, 0 if problem.coding == "sums" else -1)
        new = code[row] @ points
        for vector, sign in ((new, 1), (old, -1)):
            direction = inverse @ vector
            inverse -= sign * np.outer(direction, direction) / (1 + sign * vector @ direction)
    return code


def _variance(problem: Problem, pulls: Pulls) -> float:
    """The total variance of the arms' estimates about their mean: only differences decide."""
    played = pulls.combine(problem.whitened)
    centred = problem.whitened - problem.whitened.mean(axis=0)
    strengths, axes = np.linalg.eigh((played.T * pulls.counts) @ played)
    if strengths[0] <= 1e-12 * strengths[-1]:
        return np.inf
    return float(((centred @ axes) ** 2 / strengths).sum())
