import csv
import hashlib
import json
import os
import subprocess
import sys
from zipfile import ZipFile

import pytest

from classroom import COURSE, graded, scores, script, variant
from probes import copy_of_the_project

FAULTS = {
    "crashes": ("1 / 0", "ZeroDivisionError"),
    "hangs": ("while True: pass", "time limit of 5 s"),
    "prints": ("while True: print('x' * 9999)", "printed over 10 MB"),
    "exits": ("raise SystemExit", "asked to exit"),
    "dies": ("import os; os._exit(3)", "status 3"),
    "reads": ("input()", "EOFError"),
    "hoards": ("np.ones(10**9)", "memory limit of 2000 MB"),
    "overspends": ("yield Pulls.of_arms(0, 10**6)", "EqualShares overspent"),
    "=strays": ("yield Pulls.of_arms(99)", "arm 99"),
}
# The rest of this submission is one right part, to show that a fault costs only its own.
WORK = """
import numpy as np
from copycat_env import Agent, Pulls

class EqualShares(Agent):
    def play(self, problem, rng):
        yield Pulls.of_arms(0)
        {}

def least_squares(vectors, counts, means):
    return np.linalg.lstsq(vectors.repeat(counts, 0), means.repeat(counts))[0]
"""


def sheet(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_every_fault_costs_its_part_with_a_reason_and_the_class_is_graded(tmp_path):
    work, out = tmp_path / "class", tmp_path / "marks"
    (work / "absent").mkdir(parents=True)
    (work / "unparsable.py").write_text("def (")
    for name, (line, _) in FAULTS.items():
        (work / f"{name}.py").write_text(WORK.format(line))
    words = [1, work, "--class", "--seed", "secret", "--out", out]
    assert script("grade.py", *words, "--seconds", 5).returncode == 0

    seed = int.from_bytes(hashlib.sha256(b"secret").digest()[:15])
    for name, (_, reason) in FAULTS.items():
        text = (out / "students" / name / "results.json").read_text()
        parts = json.loads(text)["tests"]
        assert scores(parts) == [0, 25, 0, 0], name
        assert reason in parts[0]["output"]
        assert str(seed) not in text
    notes = {row["student"]: row["notes"] for row in sheet(out / "gradebook.csv")}
    assert len(notes) == len(FAULTS) + 2
    assert "There is no best_arm.py" in notes["absent"]
    assert "arm 99" in notes["'=strays"]
    assert "gradebook already" in script("grade.py", *words).stderr


@pytest.mark.slow
def test_the_leaderboard_ranks_by_points_and_then_by_the_figure(tmp_path):
    only_halving = [("class EqualShares", "class A"), ("class LeastSquares", "class B")]
    thrifty = ("problem.budget // rounds", "problem.budget * 9 // 10 // rounds")
    variant(1, tmp_path / "class" / "a", *only_halving, thrifty)
    variant(1, tmp_path / "class" / "b" / "nested", *only_halving)
    (tmp_path / "class" / "c").mkdir()
    script("grade.py", 1, tmp_path / "class", "--class", "--seed", "x", "--out", tmp_path)
    rows = sheet(tmp_path / "leaderboard.csv")
    standings = [(row["rank"], row["student"], float(row["total"])) for row in rows]
    assert standings == [("1", "b", 55), ("2", "a", 55), ("3", "c", 0)]


@pytest.mark.slow
def test_a_submission_may_import_what_was_handed_out(tmp_path):
    only_counter = ("class Detective", "from padded import Padded\nclass Unfinished")
    assert scores(graded(2, [variant(2, tmp_path / "work", only_counter)], tmp_path)) == [40, 0, 0]


def test_the_grader_does_not_guess_between_two_files(tmp_path):
    for name in ("final", "backup"):
        variant(1, tmp_path / "work" / name)
    parts = graded(1, [tmp_path / "work"], tmp_path)
    assert "2 files to choose from" in parts[0]["output"]


def test_no_secret_is_in_the_submissions_process(tmp_path, monkeypatch):
    monkeypatch.setenv("GRADING_NOTE", "open sesame")
    (tmp_path / "best_arm.py").write_text(
        WORK.format(
            """import gc, os, sys
        kinds = {type(each).__name__ for each in gc.get_objects()}
        holders = {"Problem", "Instance", "Rounds", "LinearBanditCopycatEnv", "_HashedSeed"}
        raise Exception(sorted(kinds & holders), "sesame" in repr((sys.argv, os.environ)))"""
        )
    )
    parts = graded(1, [tmp_path], tmp_path, "--seed", "open sesame")
    assert "(['Problem'], False)" in parts[0]["output"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([9], "invalid choice"),
        ([1, "nowhere"], "there is no nowhere"),
        ([1, COURSE, "--class"], "--class needs"),
    ],
)
def test_a_wrong_command_is_explained(words, message):
    done = script("grade.py", *words)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.slow
def test_the_handout_has_no_solutions_and_the_autograder_writes_gradescopes_fields(tmp_path):
    course = copy_of_the_project(tmp_path) / "examples" / "course"
    built = tmp_path / "built"
    assert script("build.py", built, "--seed", "it's secret", folder=course).returncode == 0
    with ZipFile(built / "handout.zip") as handout:
        handout.extractall(tmp_path / "student")
        texts = b"".join(map(handout.read, handout.namelist()))
    assert b"A solution to" not in texts
    assert b"s secret" not in texts
    (wheel,) = (tmp_path / "student").glob("*.whl")
    assert wheel.name in (tmp_path / "student" / "README.md").read_text()
    assert scores(graded(2, [], tmp_path, folder=tmp_path / "student")) == [0, 0, 0]
    assert b"[rl]" in ZipFile(built / "autograder-4.zip").read("setup.sh")

    root = tmp_path / "autograder"
    with ZipFile(built / "autograder-1.zip") as archive:
        archive.extractall(root / "source")
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
    (root / "source" / "venv").symlink_to(sys.prefix)  # in place of running setup.sh
    variant(1, root / "submission", ("class EqualShares", "class A"))
    run = ["bash", root / "source" / "run_autograder"]
    subprocess.run(run, env=os.environ | {"AUTOGRADER": str(root)}, check=True)
    results = json.loads((root / "results" / "results.json").read_text())
    assert results["score"] == 75
    assert set(results) <= {"score", "stdout_visibility", "extra_data", "tests", "leaderboard"}
    for part in results["tests"]:
        assert set(part) == {"name", "number", "score", "max_score", "output", "visibility"}
    assert results["leaderboard"][1]["order"] == "asc"
