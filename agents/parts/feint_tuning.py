"""Choosing `feint`'s schedule and thresholds, by simulation on the prior with a fixed seed."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from copycat_env import Problem, Unsuitable

from .arrays import Floats, Ints
from .races import Schedule, race
from .symmetry import best_shares, is_exchangeable

_SEARCHED, _CALIBRATED = 600_000, 1_200_000  # simulated episodes, times the number of arms
_FEWEST_SEARCHED, _FEWEST_CALIBRATED = 10_000, 20_000
_MOST_SCHEDULES = 14
_VISIBLE_ERROR = 0.025  # of uniform play, at which schedules can be told apart


@dataclass(frozen=True)
class Plan:
    """A schedule, and for each arm that leaves, the margin from which the leader is that arm."""

    schedule: Schedule
    thresholds: tuple[float, ...]


def plan_for(problem: Problem, bits: float) -> Plan | None:
    """The plan that errs least within `bits`; None if none clearly errs less than uniform play."""
    plain = Problem(
        problem.arms, problem.budget, problem.noise, "none", problem.prior, problem.rewards
    )
    return _tuned(plain, bits)


@lru_cache(maxsize=64)
def _tuned(problem: Problem, bits: float) -> Plan | None:
    rng, n_arms = np.random.default_rng(0), problem.n_arms
    search = _Simulation(problem, max(_SEARCHED // max(n_arms, 12), _FEWEST_SEARCHED), rng)
    if not is_exchangeable(search.means, rng):
        raise Unsuitable(
            "feint needs a prior that treats the arms alike, or the order in which they leave play "
            "would tell Chloe more than it counts; use decoy, or uniform to leak nothing"
        )
    if n_arms < 3 or not problem.noise or (shape := _best_shape(search, bits)) is None:
        return None
    fresh = _Simulation(problem, max(_CALIBRATED // max(n_arms, 12), _FEWEST_CALIBRATED), rng)
    plan, errors, leak = fresh.calibrated(_schedule(n_arms, problem.budget, *shape), bits)
    is_no_worse = errors.sum() <= fresh.uniform_errors(problem.budget).sum()
    return plan if is_no_worse and leak <= bits + 0.005 else None


def _best_shape(search: "_Simulation", bits: float) -> tuple[float, float] | None:
    """A pattern search over the two numbers of `_schedule`, each in steps of a factor of 2."""
    n_arms, budget = search.problem.n_arms, search.problem.budget
    # Where errors are too rare to count, a smaller budget stands in.
    for halving in range(13):
        stand_in = max(int(budget / 2 ** (halving / 2)), min(budget, 8 * n_arms))
        if (uniform := search.uniform_errors(stand_in)).mean() >= _VISIBLE_ERROR:
            break
    if uniform.mean() < _VISIBLE_ERROR / 10:
        return None

    @cache
    def errors(shape: tuple[float, float]) -> NDArray[np.bool_]:
        schedule = _schedule(n_arms, stand_in, *shape)
        # As the budget grows, the first arms to leave must still have had enough to be sure of.
        is_rash = stand_in < budget and schedule.pulls[0] * n_arms < 0.3 * stand_in
        return np.ones_like(uniform) if is_rash else search.calibrated(schedule, bits)[1]

    best = (1.0, 2.0) if stand_in < budget else (2.0, 3.0 * 8 ** min(2 * bits, 1.3))
    moves = [(1, 2), (1, 0.5), (2, 1), (0.5, 1), (0.5, 0.5)]
    while moves and errors.cache_info().currsize < _MOST_SCHEDULES:
        tried = best[0] * moves[0][0], best[1] * moves[0][1]
        if errors(tried).sum() < errors(best).sum():
            best = tried
        else:
            del moves[0]
    gains = uniform.astype(int) - errors(best)
    return best if gains.sum() > 3.5 * np.linalg.norm(gains) else None


def _schedule(n_arms: int, budget: int, slope: float, finish: float) -> Schedule:
    """An arm's pulls rise with its place in the order of leaving: linearly, and steeply at the end.

    The last two get 1 + slope + finish times the pulls of the first.
    """
    spread = np.append(np.linspace(2, n_arms, 18), np.geomspace(2, n_arms, 8))
    sizes = np.unique(spread.round().astype(np.int64))[::-1]
    leaving, lateness = -np.diff(sizes, append=0), (n_arms / sizes) ** 0.9 - 1
    weights = 1 + slope * (n_arms - sizes) / (n_arms - 2) + finish * lateness / lateness[-1]
    pulls = 1 + ((budget - n_arms) * weights / (weights @ leaving) * (1 - 1e-12)).astype(np.int64)
    for start in np.flatnonzero(sizes <= budget - pulls @ leaving)[:1]:
        pulls[start:] += 1  # what rounding left over
    pulls[-1] += (budget - pulls @ leaving) // 2
    is_new = np.diff(pulls, prepend=0) > 0  # arms that leave with no pull between leave together
    return Schedule(tuple(sizes[is_new].tolist()), tuple(pulls[is_new].tolist()))


def _leak(law: Floats, leaving: Ints) -> float:
    """The mutual information, given the law of the round in which the best arm is last pulled."""
    return float(law @ np.log2(np.maximum(law, 1e-300) * leaving.sum() / leaving))


def _tilted(schedule: Schedule, bits: float) -> Floats:
    """The law that leaks `bits`, if an arm with n pulls is best with odds exp(-tilt / n)."""
    variances, leaving = schedule.pulls[0] / np.array(schedule.pulls), schedule.leaving

    def law(tilt: float) -> Floats:
        odds = leaving * np.exp(-tilt * (variances - variances[-1]))
        return np.asarray(odds / odds.sum())

    low, high = 0.0, 1e5
    for _ in range(50):
        tilt = (low + high) / 2
        low, high = (tilt, high) if _leak(law(tilt), leaving) < bits else (low, tilt)
    return law(low)


class _Simulation:
    """Draws of the arms' means. Every schedule that is played on them meets the same noise."""

    def __init__(self, problem: Problem, episodes: int, rng: np.random.Generator) -> None:
        self.problem, self._seed = problem, int(rng.integers(2**63))
        self.means = problem.prior.sample(rng, episodes) @ problem.arms.T
        self._shares, self._starts = best_shares(self.means), np.arange(episodes) * problem.n_arms

    def _rewards(self, means: Floats, pulls: int | Ints, rng: np.random.Generator) -> Floats:
        if self.problem.reward_model.is_binary:
            return np.asarray(rng.binomial(pulls, means.clip(0, 1)) / pulls)
        return means + rng.standard_normal(means.shape) * (self.problem.noise / np.sqrt(pulls))

    def _are_wrong(self, arms: Ints) -> NDArray[np.bool_]:
        return np.asarray(self._shares.take(self._starts + arms) == 0)

    def uniform_errors(self, budget: int) -> NDArray[np.bool_]:
        """Where uniform play errs. The prior is exchangeable, so no index is favoured."""
        n_arms, rng = self.problem.n_arms, np.random.default_rng(self._seed)
        pulls = budget // n_arms + (np.arange(n_arms) < budget % n_arms)
        return self._are_wrong(self._rewards(self.means, pulls, rng).argmax(axis=1))

    def calibrated(self, schedule: Schedule, bits: float) -> tuple[Plan, NDArray[np.bool_], float]:
        """Play, setting each threshold as it is needed. Returns the plan, errors and leak."""
        episodes, leaving = len(self.means), schedule.leaving
        law = _tilted(schedule, bits - 2.5 / math.sqrt(episodes))  # less the sampling error
        targets = (law / leaving).repeat(leaving).cumsum()
        thresholds: list[float] = []
        gone = [0.0]  # the probability that the best arm has left, after each step

        def retires(margins: Floats, first: Ints, last: Ints) -> NDArray[np.bool_]:
            order = (-margins).argsort()
            if_first, if_last = (self._shares.take(self._starts + each) for each in (first, last))
            gains = np.append(0, (if_first - if_last)[order].cumsum())
            reached = gone[-1] + (if_last.sum() + gains) / episodes
            count = int(np.argmax(reached >= min(targets[len(thresholds)], reached.max())))
            thresholds.append(float(margins[order[count - 1]]) if count else math.inf)
            gone.append(float(reached[count]))
            return margins >= thresholds[-1]

        rng, rewards = np.random.default_rng(self._seed), None
        rounds = race(schedule, retires, episodes, rng)
        try:
            while True:
                in_play, pulls = rounds.send(rewards)  # type: ignore[arg-type]
                rewards = self._rewards(
                    self.means.take(self._starts[:, None] + in_play), pulls, rng
                )
        except StopIteration as stop:
            errors = self._are_wrong(stop.value)
        by_round = np.array(gone)[schedule.sizes[0] - np.array(schedule.sizes)]
        return (
            Plan(schedule, tuple(thresholds)),
            errors,
            _leak(np.diff(by_round, append=1), leaving),
        )
