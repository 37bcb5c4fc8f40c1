"""On games small enough to count every transcript, she is held to the truth."""

import numpy as np
import pytest

from copycat_env import Observer, benchmark, make_instance
from leaky import Bayesian

N_ARMS, BUDGET = 4, 8


def renamed(arms):
    """Each row's code once its arms are numbered by first appearance, and those numbers."""
    firsts = [np.where(arms == arm, np.arange(BUDGET), BUDGET).min(axis=1) for arm in range(N_ARMS)]
    names = np.transpose(firsts).argsort(axis=1, kind="stable").argsort(axis=1)
    return np.take_along_axis(names, arms, axis=1) @ N_ARMS ** np.arange(BUDGET), names


class Counter(Observer):
    """Knows the posterior of every transcript, from a table of counts. The arms must be alike."""

    def __init__(self, agent, problem, episodes=500_000):
        rng, rows = np.random.default_rng(0), np.arange(episodes)
        means, play = problem.prior.sample(rng, episodes), agent.play_batch(problem, rng, episodes)
        steps, payoffs = [], None
        for _ in range(BUDGET):
            steps.append(play.send(payoffs).arms)
            payoffs = means[rows, steps[-1]] + problem.noise * rng.standard_normal(episodes)
        codes, names = renamed(np.transpose(steps))
        self.wins = np.full((N_ARMS**BUDGET, N_ARMS), 0.5)
        np.add.at(self.wins, (codes, names[rows, means.argmax(axis=1)]), 1)

    def score(self, problem, transcript):
        return self.score_many(problem, [transcript])[0]

    def score_many(self, problem, transcripts):
        codes, names = renamed(
            np.array([each.entry_arm.repeat(each.counts) for each in transcripts])
        )
        wins = np.take_along_axis(self.wins[codes], names, axis=1)
        return wins / wins.sum(axis=1, keepdims=True)

    def information(self):
        """The mutual information of the table, less Miller's estimate of its upward bias."""
        wins = self.wins[self.wins.max(axis=1) > 1] - 0.5
        chances, seen = wins / wins.sum(axis=1, keepdims=True), wins > 0
        bias = (seen.sum() - len(wins)) / (2 * np.log(2))
        return (wins[seen] @ np.log2(N_ARMS * chances[seen]) - bias) / wins.sum()


@pytest.mark.long
@pytest.mark.parametrize(
    ("agent", "noise"),
    [(Bayesian(), 0.5), (Bayesian(), 1), (Bayesian(1e-9), 1), (Bayesian(1e-9, 0.3), 0.5)],
    ids=["Thompson", "Thompson with more noise", "greedy", "epsilon-greedy"],
)
def test_with_her_default_rehearsals_she_comes_within_a_twentieth_of_a_bit(agent, noise):
    instance = make_instance(f"independent,dim={N_ARMS}")
    counter = Counter(agent, instance.problem(BUDGET, noise))
    game = {"instance": instance, "budget": BUDGET, "noise": noise, "episodes": 10_000}
    (row,) = benchmark(agent, [counter, "trained"], **game)["results"]
    exact, hers = (row["observers"][each] for each in ("Counter", "trained"))
    low, high = exact["information_interval"]
    assert exact["information_bits"] == pytest.approx(counter.information(), abs=high - low)
    # On the same episodes, so that their luck cancels.
    assert hers["information_bits"] == pytest.approx(exact["information_bits"], abs=0.05)
