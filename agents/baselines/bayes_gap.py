"""BayesGap, by Hoffman, Shahriari and de Freitas (2014), with the gaps estimated as it goes."""

import numpy as np

from copycat_agents.parts.arrays import Floats, Ints
from copycat_agents.parts.budgets import require_budget
from copycat_agents.parts.estimation import TieBreaker
from copycat_agents.parts.options import require_option
from copycat_agents.parts.posterior import first_pulls
from copycat_env import BatchAgent, BatchPlay, BatchPulls, Problem


class BayesGap(BatchAgent):
    """BayesGap: gap-based exploration on a Gaussian posterior, with a fixed budget.

    Of the arm with the least upper bound on its simple regret and that arm's strongest rival, it
    pulls the one with the wider confidence interval (Hoffman, Shahriari and de Freitas, 2014).

    Args:
        horizon: the T in its exploration parameter β. By default the budget.
    """

    def __init__(self, horizon: int | None = None) -> None:
        is_valid = horizon is None or (isinstance(horizon, int | float) and 1 <= horizon <= 1e12)
        require_option("bayes-gap's horizon", horizon, is_valid, "a number from 1 to 1e12")
        self.horizon = horizon

    def play_batch(self, problem: Problem, rng: np.random.Generator, episodes: int) -> BatchPlay:
        if self.horizon is None:
            require_budget("bayes-gap", problem, problem.n_arms + 1)
        spare = max((self.horizon or problem.budget) - problem.n_arms, 0)
        rows, largest = np.arange(episodes), TieBreaker(problem, rng, episodes)
        posterior = yield from first_pulls("bayes-gap", problem, episodes)
        answers, least = largest(posterior.means), np.full(episodes, np.inf)
        if problem.n_arms == 1 or problem.noise == 0:
            return answers
        for _ in range(problem.budget - problem.rank):
            deviations = np.sqrt(posterior.variances)  # in units of the noise, which β cancels
            gaps = np.abs(_regrets(posterior.means, 3 * problem.noise * deviations))
            widths = np.sqrt(spare / (4 * _hardness(gaps)))[:, None] * deviations
            regrets = _regrets(posterior.means, widths)
            leaders = largest(-regrets)
            bounds = regrets[rows, leaders]
            is_surest = bounds < least
            answers[is_surest], least[is_surest] = leaders[is_surest], bounds[is_surest]
            rivals = _largest_but(posterior.means + widths, leaders)
            arms = np.where(deviations[rows, leaders] > deviations[rows, rivals], leaders, rivals)
            posterior.update(arms, (yield BatchPulls.of_arms(arms)))
        return answers


def _regrets(means: Floats, widths: Floats) -> Floats:
    """For each arm, the highest upper bound of the others less its own lower bound (B_k)."""
    rows, upper = np.arange(len(means)), means + widths
    top = upper.argmax(axis=1)
    regrets = upper[rows, top][:, None] - means + widths
    regrets[rows, top] += upper[rows, _largest_but(upper, top)] - upper[rows, top]
    return np.asarray(regrets)


def _hardness(gaps: Floats) -> Floats:
    """H = Σ (Δ/2)⁻², where the least gap counts as the next least."""
    rows, least = np.arange(len(gaps)), gaps.argmin(axis=1)
    gaps[rows, least] = gaps[rows, _largest_but(-gaps, least)]
    inverses = 2 / np.maximum(gaps, 1e-150)
    return np.asarray(np.vecdot(inverses, inverses))


def _largest_but(values: Floats, left_out: Ints) -> Ints:
    others = values.copy()
    others[np.arange(len(values)), left_out] = -np.inf
    return np.asarray(others.argmax(axis=1))
