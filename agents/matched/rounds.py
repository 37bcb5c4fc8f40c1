"""The kinds of round that `matched` plays on a problem, and whether it adapts there at all.

Once the arms are linked, each has a *place*: 2p and 2p + 1 for a pair, or in turn around a ring.
The information matrix of every kind of round is diagonal in one basis over the places, so least
squares needs no solve.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copycat_agents.parts.arrays import Floats
from copycat_agents.parts.budgets import apportion, require_budget
from copycat_agents.parts.fixed import FixedPlan
from copycat_agents.parts.symmetry import is_exchangeable
from copycat_agents.weighing import weighing_plan
from copycat_env import Problem, Pulls, Unsuitable

MOST_ARMS = 1024
_MOST_CODED = 128  # arms, past which a pull of them all makes transcripts too large to observe
_ROUNDS = 12
_FEWEST_ROUNDS = 4
_DRAWS = 10_000  # from the prior, to test it
_FINEST = 1e-5  # standard error, over the means' size, that float32 coefficients leave unbiased
_CLEARLY = 1.02  # times the information, from which a denser code is worth its size


@dataclass(frozen=True)
class Rounds:
    """The rounds of one problem.

    Attributes:
        even: a round that tells as much of every difference of arms.
        even_rows: its coefficients. Columns are arms.
        linked: the rows of the links' differences, and those of their sums. Columns are places.
        axes: the orthonormal basis, with a row for each place. Its first column is constant.
        gains: the information along each axis from one pull: of `even`, and of each of `linked`.
        length: the pulls of a round, before rounding down.
    """

    even: Pulls
    even_rows: Floats
    linked: tuple[Floats, ...]
    axes: Floats
    gains: Floats
    length: int


@lru_cache(maxsize=2)
def rounds_for(problem: Problem) -> Rounds | FixedPlan:
    """The rounds; or where adapting cannot gain, the best non-adaptive design."""
    means = _checked_draws(problem)
    weighing, n_arms, budget = weighing_plan(problem), problem.n_arms, problem.budget
    is_too_fine = problem.noise <= _FINEST * np.abs(means).max() * math.sqrt(budget)
    if n_arms < 2 or is_too_fine:
        return min(weighing, _fixed(np.eye(n_arms), budget), key=_variance)
    even, *others = codes = _even_codes(problem)
    for code in others:
        if _contrast_gain(code) > _CLEARLY * _contrast_gain(even):
            even = code
    linked = _linked_codes(problem)
    longest = max(map(len, (even, *linked)))
    is_outdone = _variance(weighing) * 1.001 < (n_arms - 1) / (budget * _contrast_gain(even))
    if not linked or is_outdone or budget < _FEWEST_ROUNDS * longest:
        plans = (_fixed(each, budget) for each in codes if len(each) <= budget)
        return min([weighing, *plans], key=_variance)
    size, length = 1 if n_arms % 2 else 2, max(budget // _ROUNDS, longest)
    axes = np.asarray(np.kron(_hartley(n_arms // size), _hartley(size)), np.float64)
    gains = np.array([np.mean((rows @ axes) ** 2, axis=0) for rows in (even, *linked)])
    is_plain = np.array_equal(even, np.eye(n_arms))
    count = length // len(even)
    pulls = Pulls.of_arms(range(n_arms), count) if is_plain else Pulls(even, count)
    return Rounds(pulls, even, linked, axes, gains, length)


def _checked_draws(problem: Problem) -> Floats:
    """Draws of the arms' means, or a refusal of a problem on which symmetry hides nothing."""
    instead = "use weighing to leak nothing, or decoy to leak less than an open learner"
    if problem.coding == "none":
        raise Unsuitable(
            f"matched pulls differences of arms, which the coding rule none forbids; {instead}"
        )
    if problem.rank < problem.n_arms:
        raise Unsuitable(
            "matched needs linearly independent arms: where they share features, the pairs tell "
            f"Chloe where θ points; {instead}"
        )
    if problem.n_arms > MOST_ARMS:
        raise Unsuitable(f"matched takes at most {MOST_ARMS:,} arms; {instead}")
    require_budget("matched", problem, problem.n_arms)
    rng = np.random.default_rng(0)
    means: Floats = problem.prior.sample(rng, _DRAWS) @ problem.arms.T
    if not is_exchangeable(means, rng):
        raise Unsuitable(
            "matched needs a prior that treats the arms alike, or an arm's partner would tell "
            f"Chloe how good it is; {instead}"
        )
    return means


def _even_codes(problem: Problem) -> list[Floats]:
    """Legal codes that measure all differences of arms equally well, from the sparsest."""
    n_arms, signs = problem.n_arms, _hadamard(problem.n_arms)[1:]
    if problem.coding != "bounded":
        return [np.eye(n_arms), _as_allowed(problem, signs)]
    codes = _halving_contrasts(n_arms), signs
    lengths = (np.linalg.norm(each @ problem.arms, axis=1).max() for each in codes)
    scaled = (_shortened(problem, *each) for each in zip(codes, lengths, strict=True))
    return [np.eye(n_arms), *scaled]


def _linked_codes(problem: Problem) -> tuple[Floats, ...]:
    """The rows of a round of differences and of a round of sums; none if arms cannot be linked."""
    n_arms, places = problem.n_arms, np.eye(problem.n_arms)
    if n_arms < 4:  # every arm is then next to every other
        return ()
    step = 1 if n_arms % 2 else 2
    first, second = places[::step], np.roll(places, -1, axis=0)[::step]
    if problem.coding == "bounded":
        # One scale serves all pairs of arms, since a pair's own would show in its estimates.
        gram = problem.arms @ problem.arms.T
        squares, is_pair = gram.diagonal()[:, None] + gram.diagonal(), places == 0
        return tuple(
            _shortened(
                problem, first + sign * second, (squares + 2 * sign * gram)[is_pair].max() ** 0.5
            )
            for sign in (-1, 1)
        )
    if n_arms % 2 or n_arms > _MOST_CODED:  # links of a ring overlap, so one pull cannot hold all
        return ()
    signs = _hadamard(len(first))
    codes = signs @ (first - second), signs[1:] @ (first + second)
    return tuple(_as_allowed(problem, each) for each in codes)


def _as_allowed(problem: Problem, signs: Floats) -> Floats:
    """Rows of ±1; or under `sums`, the arms of one sign and then those of the other."""
    return signs if problem.coding == "linear" else np.vstack([signs > 0, signs < 0]).astype(float)


def _shortened(problem: Problem, rows: Floats, length: float) -> Floats:
    """Rows whose longest vector has this length, on the largest scale that `bounded` allows."""
    longest_arm = np.linalg.norm(problem.arms, axis=1).max()
    scale = min(1 / np.abs(rows).max(), (1 - 2.0**-22) * longest_arm / length)
    return np.asarray((rows * scale).astype(np.float32), np.float64)


def _hadamard(n_columns: int) -> Floats:
    """Orthogonal columns of ±1. The first row is all ones."""
    from scipy.linalg import hadamard

    return np.asarray(hadamard(2 ** (n_columns - 1).bit_length())[:, :n_columns], np.float64)


def _halving_contrasts(n_arms: int) -> Floats:
    """Orthonormal rows that sum to zero: half of the arms against the rest, and so within each."""
    rows, groups = np.zeros((n_arms - 1, n_arms)), [np.arange(n_arms)]
    for row in rows:
        left, right = halves = np.array_split(groups.pop(0), 2)
        row[left], row[right] = 1 / len(left), -1 / len(right)
        groups += [each for each in halves if len(each) > 1]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _hartley(size: int) -> Floats:
    """An orthonormal basis in which every symmetric circulant matrix is diagonal."""
    angles = 2 * np.pi / size * np.outer(np.arange(size), np.arange(size))
    return np.asarray((np.cos(angles) + np.sin(angles)) / math.sqrt(size))


def _contrast_gain(code: Floats) -> float:
    """The information that one pull of an even code gives, along any difference of arms."""
    return float(np.mean((code[:, 0] - code[:, 1]) ** 2) / 2)


def _fixed(code: Floats, budget: int) -> FixedPlan:
    """The whole budget on one code, which may leave the means' common level unknown."""
    counts = apportion(np.ones(len(code)), budget)
    root = np.sqrt(counts)
    decoder = np.linalg.pinv(code * root[:, None], rcond=1e-6) * root
    return FixedPlan(Pulls(code, counts), np.eye(code.shape[1]), decoder)


def _variance(plan: FixedPlan) -> float:
    """The total variance of the arms' estimates about their mean, at a noise of 1."""
    decoder = (plan.points - plan.points.mean(axis=0)) @ plan.to_theta
    return float(np.sum(decoder**2 / plan.pulls.counts))
