"""Labels in logs are text, and a recognised schedule does not pass for a leak."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from copycat_env import ENV_ID, CopycatError, audit, play
from copycat_env.logs.columns import Layout
from copycat_env.logs.tables import read_log_table
from tables_of_pulls import episodes, expected, pulls


def renamed(frame, column, names):
    return frame.assign(**{column: np.array(names)[frame[column]]})


@pytest.mark.parametrize("names", [["7", "007", "1.1", "1.10"], ["1", "1.0", "Na", "K"]])
def test_labels_stay_text(names, tmp_path):
    frame = renamed(renamed(pulls(), "arm", names), "best_arm", names)
    frame.to_csv(file := tmp_path / "log.csv", index=False)
    assert episodes(file) == episodes(frame) == expected(frame)
    assert "taken as different arms" in " ".join(read_log_table(file, Layout()).warnings)


def test_another_column_may_spell_a_number_otherwise():
    frame = pulls()
    floats = renamed(frame, "arm", ["0.0", "1.0", "2.0", "3.0"])
    floats["run"] = floats.run.map("{:03}".format)
    truth = dict(zip(frame.run, frame.best_arm, strict=True))
    log = read_log_table(floats.drop(columns="best_arm"), Layout(truth=truth))
    assert [each.best.argmax() for each in log.episodes] == list(truth.values())


def test_a_run_may_be_called_id_and_a_wrong_guess_opens_the_error():
    frame = pulls().rename(columns={"run": "id", "step": "trial"})
    assert episodes(frame) == expected(pulls())
    with pytest.raises(CopycatError, match=r"^guessed from the names.*--run trial"):
        audit(frame.rename(columns={"id": "who"}))


def forced(n_schedules, column):
    """A learner that ignores its rewards, after two pulls that its schedule forces."""
    rng = np.random.default_rng(0)
    schedules = np.arange(120) % n_schedules
    arms = np.column_stack([schedules % 4, schedules // 4, rng.integers(4, size=(120, 8))])
    runs, steps = np.indices(arms.shape).reshape(2, -1)
    frame = pd.DataFrame({"run": runs, "step": steps, "arm": arms.ravel()})
    return frame.assign(**{column: schedules[runs], "best_arm": (schedules[runs] + 1) % 4})


@pytest.mark.parametrize(("n_schedules", "column"), [(2, "x"), (4, "x"), (4, "schedule"), (8, "x")])
def test_a_first_pull_that_knows_the_answer_is_no_leak_of_the_learner(n_schedules, column):
    warnings = " ".join(audit(forced(n_schedules, column), "count")["instance"]["warnings"])
    assert "not the learner's leak" in warnings
    assert ("share a value of column 'schedule'" in warnings) == (column == "schedule")


def test_a_learner_that_starts_at_random_gets_no_such_warning():
    frame = pulls(200)
    frame.loc[frame.step == 0, "arm"] = np.random.default_rng(1).integers(4, size=200)
    assert not audit(frame, "count", group="run")["instance"]["warnings"]


@pytest.mark.parametrize("n_schedules", [2, 4, 8])
def test_schedules_that_start_alike_are_found_by_their_next_pulls(n_schedules):
    frame = forced(n_schedules, "x")
    same_start = frame[frame.step < 3].assign(arm=0, step=lambda rows: rows.step - 3)
    frame = pd.concat([same_start, frame]).query("not (run == 7 and step == -1)")  # a missed trial
    warnings = " ".join(audit(frame, "count")["instance"]["warnings"])
    assert "The first 4 pulls" in warnings and "not the learner's leak" in warnings
    if n_schedules >= 5:
        assert not audit(frame, "count", group="x")["instance"]["warnings"]


@pytest.mark.parametrize("noise", [0.2, 1])
@pytest.mark.parametrize("agent", ["thompson", "halving", "ucb1"])
def test_a_learner_that_follows_its_rewards_is_not_taken_for_a_schedule(agent, noise):
    env = gym.make(ENV_ID, instance="independent,dim=3", budget=24, noise=noise)
    played = [play(env, agent, seed=seed) for seed in range(150)]
    rows = [
        (run, step, arm, each.best_arm)
        for run, each in enumerate(played)
        for step, arm in enumerate(each.transcript.entry_arm.repeat(each.transcript.counts))
    ]
    frame = pd.DataFrame(rows, columns=["run", "step", "arm", "best_arm"])
    assert "schedule" not in " ".join(audit(frame, "count", group="run")["instance"]["warnings"])
