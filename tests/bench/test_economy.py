"""No episode is played for nothing, and a long run says so."""

import csv
import json
import time

import numpy as np
import pytest

from copycat_env import Agent, BatchAgent, BatchPulls, Pulls, benchmark
from copycat_env.secrecy import evaluator


class Counting(Agent):
    played = 0

    def __reduce__(self):  # so that no copy is made, whose episodes would not count
        raise TypeError

    def play(self, problem, rng):
        self.played += 1
        return int((yield Pulls.of_arms(range(problem.n_arms))).argmax())


class CountingBatches(BatchAgent):
    played, __reduce__ = 0, Counting.__reduce__

    def play_batch(self, problem, rng, episodes):
        self.played += episodes
        yield BatchPulls.of_arms(np.zeros(episodes, dtype=int))
        return np.zeros(episodes, dtype=int)


@pytest.mark.parametrize(
    ("kind", "checks"), [(Counting, 1 + 5 + 74), (CountingBatches, 1 + 74 + 48)]
)
@pytest.mark.parametrize("instance", ["duel", "soare"])
def test_with_no_observer_only_the_scored_episodes_and_the_checks_are_played(
    kind, checks, instance
):
    agent = kind()
    benchmark(agent, [], instance=instance, episodes=2100, rehearsals=0)
    assert agent.played == 2100 + 3 * 32 + checks  # three replays, and a round of each test


def test_the_episodes_that_choose_the_observer_are_played_once_if_their_scores_fit(monkeypatch):
    agents, rows = [Counting(), Counting()], []
    for agent, room in zip(agents, [10**6, 10], strict=True):
        monkeypatch.setattr(evaluator, "_KEPT_SCORES", room)
        rows.append(benchmark(agent, "count", episodes=10, rehearsals=100)["results"])
    assert agents[1].played - agents[0].played == 50 and agents[0].played < 361 + 100
    assert rows[0] == rows[1]


def test_with_no_observer_secrecy_is_shown_as_not_measured(tmp_path):
    results = benchmark("od-linbai", [], episodes=30, out=tmp_path)
    (row,), (watched,) = results["results"], benchmark("od-linbai", "count", episodes=30)["results"]
    assert (
        row.keys() == watched.keys() and row["observers"]["prior"] == watched["observers"]["prior"]
    )
    assert {row[key] for key in [*row["observers"]["prior"], "strongest_observer"]} == {None}
    assert json.loads((tmp_path / "results.json").read_text()) == results
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all("not measured" in text and "leaked" not in text for text in (str(results), page))
    (line,) = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert line["leaked_bits"] == line["copy_high"] == ""


class Stop(BaseException):
    pass


@pytest.mark.parametrize(
    ("observers", "episodes", "told"),
    [(None, 2000, "about 2 hours"), ([], 2000, "about 33 minutes"), ([], 50, None)],
)
@pytest.mark.parametrize("rounds", [1, 100])
def test_a_long_run_says_how_long_before_it_begins(
    monkeypatch, capsys, observers, episodes, told, rounds
):
    class Slow(Counting):  # by the clock below, an episode takes a second
        def play(self, problem, rng):
            if self.played == 4:
                raise Stop
            for _ in range(rounds - 1):
                yield Pulls.of_arms(0)
            return (yield from super().play(problem, rng))

    agent = Slow()
    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(time, "perf_counter", lambda: float(agent.played))
        benchmark(agent, observers, episodes=episodes)
    err = capsys.readouterr().err
    assert not err if told is None else told in err
    assert ("write Slow as a BatchAgent" in err) == (bool(told) and rounds > 1)
    assert ("--observer prior" in err) == (observers is None)


def test_a_run_that_proves_long_only_after_its_first_episodes_says_so_then(monkeypatch, capsys):
    class Tiring(Counting):
        def play(self, problem, rng):
            if self.played == 30:
                raise Stop
            return super().play(problem, rng)

    agent = Tiring()
    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(time, "monotonic", lambda: float(agent.played))
        benchmark(agent, [], episodes=600)
    assert capsys.readouterr().err.count("This will take about 10 minutes") == 1
