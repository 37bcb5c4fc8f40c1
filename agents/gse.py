"""Generalized Successive Elimination, by Azizi, Kveton and Ghavamzadeh (2022)."""

import numpy as np

from copycat_agents.parts.budgets import apportion, halvings, require_budget
from copycat_agents.parts.estimation import leaders
from copycat_agents.parts.rounds import first_round
from copycat_env import Agent, Play, Problem, Pulls


class GSE(Agent):
    """Halves the arms in equal rounds, on G-optimal designs and least squares."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        schedule = halvings(problem.n_arms)
        largest_support = min(problem.n_arms, problem.rank * (problem.rank + 1) // 2)
        require_budget("gse", problem, len(schedule) * largest_support)
        survivors, length = first_round(problem), problem.budget // len(schedule)
        for n_kept in schedule:
            played = survivors.design.nonzero()[0][:length]  # longer only if all arms are zero
            counts = apportion(survivors.design[played], length)
            means = yield Pulls.of_arms(survivors.arms[played], counts)
            estimates = survivors.estimates(played, counts, means)
            survivors = survivors.keep(leaders(estimates, n_kept, rng), problem)
        return int(survivors.arms[0])
