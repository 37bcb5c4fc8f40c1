"""No guard lets an episode run far past the trial's own first one, whatever the budget."""

import numpy as np
import pytest

from copycat_env import Agent, BatchAgent, BatchPulls, Instance, PluginFault, Pulls, benchmark

# Without noise, these learners never stop on equal arms. If nothing bounds them, the tests hang.
GAME = {"instance": Instance(np.eye(2), [1, 0], noise=0), "budget": 10**9, "episodes": 8}
pytestmark = pytest.mark.timeout(120)


class Patient(Agent):
    """Pulls both arms until they differ, and counts its episodes."""

    def __init__(self, keeps_rewards=False):
        self.keeps_rewards, self.kept, self.played = keeps_rewards, np.zeros(2), 0

    def play(self, problem, rng):
        self.played += 1
        totals = self.kept + (yield Pulls.of_arms([0, 1]))
        while totals[0] == totals[1]:
            totals += yield Pulls.of_arms([0, 1])
        if self.keeps_rewards:
            self.kept = totals
        return int(totals.argmax())


class PatientBatch(BatchAgent):
    def play_batch(self, problem, rng, episodes):
        totals = np.zeros((episodes, 2))
        while (totals[:, 0] == totals[:, 1]).any():
            for arm in range(2):
                totals[:, arm] += yield BatchPulls.of_arms(np.full(episodes, arm))
        return totals.argmax(axis=1)


def test_a_learner_that_would_not_stop_is_cut_short_with_a_note(capsys):
    (row,) = benchmark(Patient(), [], **GAME)["results"]
    assert (row["errors"], row["max_pulls"], row["repeatable"]) == (0, 2, True)
    assert "Patient changes self.played as it plays, and does not stop" in capsys.readouterr().err


def test_so_is_a_batch():
    (row,) = benchmark(PatientBatch(), [], **GAME)["results"]
    assert (row["errors"], row["max_pulls"], row["repeatable"]) == (0, 2, True)


def test_kept_rewards_are_still_refused():
    with pytest.raises(PluginFault, match=r"keeps state between episodes .*self\.kept"):
        benchmark(Patient(keeps_rewards=True), [], **GAME)
