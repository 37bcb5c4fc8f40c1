import re
import shutil

import pytest

from classroom import COURSE, graded, scores, script, variant

POINTS = {1: [25, 25, 20, 30], 2: [40, 35, 25], 3: [20, 15, 20, 45], 4: [15, 45, 40]}
SEEDS = ["practice", "second", "third"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_solution_earns_full_marks(tmp_path, number, seed):
    parts = graded(number, [COURSE / "solutions"], tmp_path, "--seed", seed)
    assert scores(parts) == POINTS[number]


@pytest.mark.slow
@pytest.mark.parametrize("number", POINTS)
def test_a_starter_earns_none_of_the_points_that_its_handout_lists(tmp_path, number):
    parts = graded(number, [], tmp_path)
    assert not any(scores(parts))
    assert all(re.match("Not written yet|There is no .*zip", part["output"]) for part in parts)
    (handout,) = COURSE.glob(f"assignments/a{number}_*/handout.md")
    listed = re.findall(r"^\| (.+?) \| (\d+) \|", handout.read_text(), re.MULTILINE)
    assert listed == [(part["name"], str(part["max_score"])) for part in parts]


UNWEIGHTED = ("np.sqrt(counts)", "np.ones(len(counts))")
PLAIN_MEANS = ("problem.arms @ least_squares(problem.arms, counts, means)", "means")
KEEPS_THE_WORST = ("np.argsort(-means)", "np.argsort(means)")
COUNTS_RUNS_BACKWARDS = ("return transcript.counts @", "return -transcript.counts @")
BOTH_FINALISTS = ("-last_seen.argsort().argsort()", "last_seen.argsort().argsort() < 2")
FORGETS_COUNT = ("count * code.T", "code.T")
UNCODED = ("return (1 - signs[1:, 1 : n_arms + 1]) / 2", "return np.eye(n_arms)")
CONFIRMS_ITS_WINNER = (
    "        return int(np.argmax(decode(code, means)))",
    "        best = int(np.argmax(decode(code, means)))\n"
    "        yield Pulls.of_arms(best)\n"
    "        return best",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "changes", "expected", "hint"),
    [
        (1, [UNWEIGHTED, PLAIN_MEANS, KEEPS_THE_WORST], [25, 10, 0, 0], "weigh n times as much"),
        (2, [COUNTS_RUNS_BACKWARDS, BOTH_FINALISTS], [0, 35, 0], "In what order"),
        (3, [FORGETS_COUNT, UNCODED], [20, 7.5, 0, 15], "Use your code"),
        (3, [CONFIRMS_ITS_WINNER], [20, 15, 20, 0], "observer sees it"),
    ],
)
def test_a_plausible_mistake_costs_its_own_points(tmp_path, number, changes, expected, hint):
    parts = graded(number, [variant(number, tmp_path / "work", *changes)], tmp_path)
    assert scores(parts) == expected
    assert any(hint in part["output"] for part in parts)


@pytest.mark.slow
def test_trained_models_earn_full_marks_and_swapped_ones_do_not(tmp_path):
    work = variant(4, tmp_path / "work")
    assert script("learn.py", folder=work).returncode == 0
    for seed in SEEDS:
        assert scores(graded(4, [work], tmp_path, "--seed", seed)) == POINTS[4]

    wrong = variant(4, tmp_path / "wrong", (" / suspects.sum()", ""))
    shutil.copy(work / "accurate.zip", wrong / "secretive.zip")
    shutil.copy(work / "secretive.zip", wrong / "accurate.zip")
    reward, accurate, secretive = scores(graded(4, [wrong], tmp_path))
    assert (reward, secretive) == (9, 0)
    assert accurate < 45
