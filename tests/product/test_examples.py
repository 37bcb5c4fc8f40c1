import re
import runpy
import subprocess
import sys

import pytest

from copycat_env import benchmark
from probes import ROOT, margin

EXAMPLES = ROOT / "examples"


def test_the_gymnasium_loop_finds_the_best_arm(capsys):
    runpy.run_path(str(EXAMPLES / "gym_loop.py"))
    assert "found: True" in capsys.readouterr().out


@pytest.mark.slow
def test_the_training_example_writes_its_models_table_and_plot(tmp_path):
    small = ["--steps", "1000", "--episodes", "40", "--weights", "0.5", "--jobs", "1"]
    words = [sys.executable, EXAMPLES / "train_ppo.py", "--out", tmp_path, *small]
    table = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert re.findall(r"^\| (\S+) \| 0\.", table, re.MULTILINE) == [
        "uniform",
        "untrained",
        "ppo-0.5",
    ]
    assert {file.name for file in tmp_path.iterdir()} == {
        "ppo-0.5.zip",
        "untrained.zip",
        "secrecy.png",
    }


@pytest.fixture
def script():
    return runpy.run_path(str(EXAMPLES / "paper_claims.py"))


@pytest.mark.slow
def test_the_paper_page_has_the_tables_that_its_script_makes(script, tmp_path):
    claims = script["Claims"](tmp_path, share=0.001)
    page = (ROOT / "docs" / "paper.md").read_text()
    headings = dict(re.findall(r"<!-- (\w+) -->\n\n(.*)", page))
    assert len(headings) == 9
    script["DIMS"][:] = [4, 8]
    for name, heading in headings.items():
        head, _, *rows = claims.markdown(name).splitlines()
        assert head == heading
        assert {row.count("|") for row in rows} == {head.count("|")}
    assert {file.name for file in tmp_path.iterdir()} == {"exponent.png", "limit.png", "trade.png"}


def test_free_pairing_fails_as_often_as_counting_says(script, tmp_path):
    # At d=8, 72 of the 105 pairings leave one set unplayed and 9 leave two.
    exact = 72 / 105 * 11 / 18 + 9 / 105 * 2 / 3
    rng = script["np"].random.default_rng(0)
    rate = sum(script["free_pairing_fails"](8, rng) for _ in range(5000)) / 5000
    assert rate == pytest.approx(exact, abs=margin(exact, 5000))


@pytest.mark.parametrize(
    "spec", ["batch_ucb.py:BatchUCB", "own_loop.py:racing", "with_mabwiser.py:mabwiser_ucb"]
)
def test_a_learner_in_each_form_beats_a_blind_guess_by_far(spec):
    game = {"instance": "duel,dim=4,gap=1", "noise": 0.5, "budget": 40, "episodes": 60}
    (row,) = benchmark(f"{ROOT}/examples/{spec}", [], **game)["results"]
    assert row["error_rate"] < 0.1 and row["repeatable"]
