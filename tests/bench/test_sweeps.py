"""Sweeps over several settings, the rule, and agents' options."""

import csv

import pytest

from copycat_agents import Decoy
from copycat_env import Agent, CopycatError, Pulls, benchmark

QUICK = {"instance": "duel,dim=8", "budget": 100, "episodes": 80}


def errors(agent, **settings):
    return benchmark(agent, [], **QUICK | settings)["results"][0]["errors"]


def test_every_combination_is_the_plain_run(copycat, tmp_path):
    words = "--agent weighing --sweep coding=none,sums --sweep budget=8,30 --sweep dim=4,8"
    status, out, _ = copycat(
        "bench", *words.split(), "--episodes=80", "--observer=prior", "--out=o"
    )
    rows = list(csv.DictReader((tmp_path / "o/results.csv").read_text().splitlines()))
    assert status == 0 and len({(r["coding"], r["budget"], r["dim"]) for r in rows}) == 8
    for row in rows:
        game = {"coding": row["coding"], "budget": int(row["budget"])}
        plain = errors("weighing", instance=f"duel,dim={row['dim']}", **game)
        assert float(row["error_rate"]) == plain / 80
    assert "weighing  sums    30      8" in out


@pytest.mark.parametrize(
    ("agent", "key"), [("decoy", "size"), ("decoy,size=3", "decoy.size"), (Decoy(3), "size")]
)
def test_an_agents_option_is_swept_and_an_agent_without_it_plays_once(agent, key):
    rows = benchmark([agent, "uniform"], [], sweep={key: [2, 8]}, **QUICK)["results"]
    found = {row["sweep"][key]: row["errors"] for row in rows}
    assert len(rows) == 3 and found[2] != found[8]
    assert found == {2: errors(Decoy(2)), 8: errors(Decoy(8)), None: errors("uniform")}


class Narrow(Agent):
    def __init__(self, dim=1):
        self.dim = dim

    def play(self, problem, rng):
        return int((yield Pulls.of_arms(range(self.dim))).argmax())


def test_a_key_of_both_is_the_instances_unless_the_agent_is_named():
    for key, pulls in (("dim", [1, 1]), ("Narrow.dim", [2, 3])):
        rows = benchmark(Narrow(), [], sweep=f"{key}=2,3", **QUICK)["results"]
        assert [row["mean_pulls"] for row in rows] == pulls


@pytest.mark.slow
def test_a_swept_option_resumes_and_is_drawn(tmp_path, capsys):
    run = {"sweep": ["decoder=peel,joint", "budget=60,90"], "out": tmp_path, **QUICK}
    first, again = (benchmark(["secure", "uniform"], "count", **run) for _ in range(2))
    assert first == again and not capsys.readouterr().err
    assert "joint" in (tmp_path / "report-sweep.svg").read_text()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("sise=2,3", "did you mean 'size'"),
        ("size=2,1", "decoy's size"),
        ("coding=none,sum", "did you mean 'sums'"),
        ("budget=9,many", "whole number"),
        (["budget=9", "budget=10"], "swept twice"),
        ({"budget": 9}, "sweep one setting"),
        ({}, "sweep one setting"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(CopycatError, match=message):
        benchmark("decoy", [], sweep=sweep, **QUICK)
