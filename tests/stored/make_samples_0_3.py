"""Writes a sample of each format of version 0.3: `python make_samples_0_3.py FOLDER`.

It was run with that release, into release-0.3. test_release_0_3.py holds every later version to
the `expected.json` there.
"""

import json
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import make_samples as made
from copycat_agents import DPSE, UCB1, Feint, LinGapE
from copycat_env import ENV_ID, audit, benchmark, make_instance, play, read_table, report
from copycat_env.cli import main
from copycat_env.observers import TrainedObserver
from copycat_env.rl import AutoRecommend, DiscreteArms
from make_samples_0_2 import store

AGENTS = ["feint", "feint,bits=0.5", "ucb1", "lingape", "lingape,delta=0.3", "dp-se"]
GAMES = [
    {"instance": "duel,dim=4", "budget": 120, "coding": "none"},
    {"instance": "rivals,dim=2", "budget": 12},
    {"instance": "bernoulli,dim=3", "budget": 90},
    {"instance": "sphere,n_arms=12,dim=5", "budget": 100, "coding": "bounded"},
]
PRICES = {"shop": list("abc") * 4, "spent": [1.5, 0, 4, 2, 0.5, 0, 3, 7, 1, 0, 2, 2.5]}
RUNS = {
    "sweep": {
        "agents": ["own_agent.py:First", "od-linbai", "secure", "lingape,delta=0.5"],
        "observers": ["count", "own_observer.py:Least"],
        "instance": "duel,dim=4,gap=0.8",
        "sweep": {"coding": ["none", "sums"]},
        "budget": 100,
        "episodes": 60,
        "keep_episodes": True,
    },
    "half-finished": made.RUN | {"agents": ["od-linbai", "ucb1"], "episodes": 2300},
}
CHOICES = {"rename": {"od-linbai": "OD"}, "columns": ["error", "information"], "width": 3.3}
SUITE = ["suite", "--agent", "own_agent.py:First", "--jobs", "1", "--out", "suite"]


def folders():
    Path("own_agent.py").write_text(made.OWN_AGENT)
    Path("own_observer.py").write_text(made.OWN_OBSERVER)
    results = benchmark(**RUNS["sweep"], out="sweep")
    report("sweep", **CHOICES)
    with patch.object(os, "fsync", side_effect=[None, None, *[KeyboardInterrupt] * 2]):  # noqa: SIM117
        with suppress(KeyboardInterrupt):
            benchmark(**RUNS["half-finished"], out="half-finished")
    assert main(SUITE) == 0
    for pattern in ("*/report.html", "*/*.pdf", "*/*.svg"):  # large; `copycat report` redraws them
        for drawn in Path().glob(pattern):
            drawn.unlink()
    return {"printed": str(results), "half-finished": benchmark(**RUNS["half-finished"])["results"]}


def log():
    env = gym.make(ENV_ID, instance="duel,dim=4", budget=40)
    lines = [{"format": 1, "n_arms": 4}]
    for episode in (play(env, "od-linbai", seed=n) for n in range(80)):
        pulls = [{"arm": int(row.argmax()), "count": count} for row, count in episode.transcript]
        lines.append({"pulls": pulls, "best_arm": episode.best_arm})
    Path("log.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return audit("log.jsonl", "count")


def environments():
    envs = {
        "bernoulli": gym.make(ENV_ID, instance="bernoulli,dim=3", budget=8),
        "empirical": gym.make_vec(ENV_ID, 2, instance=read_table(PRICES, "spent", arm="shop")),
        "watched": gym.make(
            ENV_ID, observer="own_observer.py:Least", secrecy_weight=0.5, **made.GAME
        ),
    }
    for name, env in envs.items():
        env.reset(seed=3)
        made.steps(env, 3)
        store(name, env)
    spec = gym.make(ENV_ID, arms=np.eye(2), theta=np.array([1, 3]), budget=4).spec
    Path("spec.json").write_text(spec.to_json() + "\n")
    return {name: made.steps(env, 12) for name, env in envs.items()}


def pickles():
    kept = benchmark(["uniform", "ucb1"], "count", episodes=20, keep_episodes=True, **made.RUN)
    results = {"benchmark": kept, "audit": log()}
    store("results", results)
    store("agents", [Feint(0.5), UCB1(), LinGapE(0.3), DPSE(2, 0.1)])
    store("problem", make_instance("bernoulli,dim=3").problem(90))
    return {name: str(each) for name, each in results.items()}


def fitted_observer():
    env, observer = gym.make(ENV_ID, instance="sphere,n_arms=6,dim=3", budget=40), TrainedObserver()
    problem, episodes = env.unwrapped.problem, [play(env, "od-linbai", seed=n) for n in range(203)]
    seen, best_arms = [each.transcript for each in episodes], [each.best_arm for each in episodes]
    observer.fit(problem, seen[3:], best_arms[3:], np.random.default_rng(0))
    scores = np.array(observer.score_many(problem, seen[:3]))
    store("trained", (pickle.dumps(observer), problem, seen[:3], scores))


def model():
    from stable_baselines3 import PPO

    from copycat_env.rl import SharedArmPolicy

    options = {"n_steps": 64, "seed": 0, "learning_rate": 0.01, "policy_kwargs": {"width": 4}}
    trained = PPO(SharedArmPolicy, made.wrapped(DiscreteArms, AutoRecommend), **options).learn(512)
    trained.save("model.zip", exclude=["lr_schedule", "clip_range"])
    return made.model_errors("model.zip")


def gradebook(folder):
    """A class of one, marked by the course's own writers."""
    from assignments.a1_best_arm.rubric import RUBRIC
    from grading import reports
    from grading.marking import Mark, Result
    from grading.roster import Student

    result = Result([Mark(part, part.points / 2, "Half right.") for part in RUBRIC.parts], [], [])
    reports.write_results(folder, result)
    reports.write_gradebook(folder / "gradebook.csv", RUBRIC, [(Student("a"), result)])


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    expected = {make.__name__: make() for make in (folders, environments, pickles, model)}
    fitted_observer()
    gradebook(Path("marks"))
    expected["errors"] = [made.errors(AGENTS, **game) for game in GAMES]
    expected["modules"] = made.modules()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    Path("expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
