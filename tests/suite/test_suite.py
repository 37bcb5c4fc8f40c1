import json
import runpy
from dataclasses import replace

import pytest

from copycat_env.model.versions import BEHAVIOUR
from copycat_env.suite import games
from copycat_env.suite.standing import built_ins, standing
from copycat_env.trials.trial import Trial
from probes import ROOT, margin

SCRIPT = runpy.run_path(str(ROOT / "examples/suite_results.py"))
SHIPPED = built_ins()


def test_the_shipped_results_are_of_these_games_agents_and_versions():
    assert (SHIPPED["suite"], SHIPPED["behaviour"]) == (games.VERSION, BEHAVIOUR)
    assert list(SHIPPED["games"]) == list(games.GAMES)
    for rows in SHIPPED["games"].values():
        assert {row["agent"] for row in rows} == set(SCRIPT["built_in_agents"]())
    page = (ROOT / "docs/suite.md").read_text(encoding="utf-8")
    assert SCRIPT["leaderboard"](SHIPPED["games"]) in page
    for name, game in games.GAMES.items():
        assert f"| {name} | `{game.instance}` | {game.budget} | `{game.coding}` |" in page


SAMPLE = {
    "few": ["uniform", "od-linbai", "shortlist", "decoy", "successive-rejects", "gse", "peace"],
    "easy": ["weighing"],
    "hard": ["secure"],
    "graded": ["ucb-e"],
    "many": ["halving"],
    "correlated": ["per-entry"],
    "near twins": ["g-optimal"],
    "real": ["uniform"],
}
SAMPLE["few"] += ["thompson", "top-two", "bayes-gap"]


@pytest.mark.long
@pytest.mark.parametrize("game", SAMPLE)
def test_a_sample_of_the_shipped_results_plays_the_same_today(game):
    shipped = {row["agent"]: row for row in SHIPPED["games"][game]}
    for row in games.play_games(SAMPLE[game], [game])["results"]:
        old = shipped[row["agent"]]
        # Another processor's rounding may turn a few episodes, and sway the trained observer.
        assert row["errors"] == pytest.approx(old["errors"], abs=3)
        assert row["information_bits"] == pytest.approx(old["information_bits"], abs=0.04)


def test_a_built_in_beats_a_learner_only_where_the_intervals_part():
    def placed(error, information):
        row = {
            "sweep": {"game": "easy"},
            "error_interval": error,
            "information_interval": information,
        }
        (found,) = standing({"versions": {}, "results": [row]})["games"]["easy"]["learners"]
        return set(found["beaten_on_both_by"]), set(found["beaten_on_one_by"])

    everyone = {row["agent"] for row in SHIPPED["games"]["easy"]}
    assert placed([0.9, 1], [4.5, 5]) == (everyone, set())
    assert placed([0, 1], [0, 5]) == (set(), set())
    both, one = placed([0.9, 1], [0, 0])
    assert not both and {"uniform", "weighing"} <= one and "od-linbai" not in one


@pytest.mark.slow
def test_the_command_resumes_and_writes_one_page(copycat, tmp_path, monkeypatch):
    monkeypatch.setattr(games, "SETTINGS", replace(games.SETTINGS, episodes=200, rehearsals=40))
    words = ["suite", "--agent", "uniform", "--agent", "per-entry", "--jobs", 1, "--out", "o"]
    played, score = [], Trial.score

    def stopping(trial, *arguments):
        played.append(trial.point["game"])
        if len(played) == 6:
            raise KeyboardInterrupt
        return score(trial, *arguments)

    monkeypatch.setattr(Trial, "score", stopping)
    assert copycat(*words)[0] == 130
    status, out, _ = copycat(*words)
    assert status == 0 and played.count("few") == 2 and max(map(len, out.splitlines())) <= 100
    assert out.count("* uniform") == 8 and "not run" in out and "beaten on both figures by" in out
    stored = json.loads((tmp_path / "o/suite.json").read_text())
    own = stored["games"]["easy"]["learners"][0]
    (rival,) = (row for row in stored["games"]["easy"]["built_ins"] if row["agent"] == "uniform")
    assert own["error_rate"] == pytest.approx(rival["error_rate"], abs=margin(0.15, 200))
    assert "weighing" in own["beaten_on_one_by"]
    page = (tmp_path / "o/report.html").read_bytes()
    assert page.count(b"<img") == page.count(b"<table") == 8
    (tmp_path / "o/report.html").unlink()
    assert copycat("report", "o")[0] == 0 and (tmp_path / "o/report.html").read_bytes() == page
