"""Writes what version 0.2 can store beyond make_samples.py: `python make_samples_0_2.py FOLDER`.

It was run with that release, into release-0.2. test_release_0_2.py holds every later version to
the `expected.json` there.
"""

import json
import lzma
import os
import pickle
import sys
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np

import make_samples as made
from copycat_env import ENV_ID, Agent, Pulls, benchmark, play
from copycat_env.cli import main
from copycat_env.observers import NeuralObserver, TrainedObserver
from copycat_env.rl import AutoRecommend, PosteriorReward

AGENTS = ["uniform", "g-optimal", "per-entry", "od-linbai", "secure", "shortlist", "weighing"]
AGENTS += ["decoy", "halving", "successive-rejects", "ucb-e", "thompson", "top-two", "gse"]
AGENTS += ["peace", "bayes-gap"]
GAMES = [
    {"instance": "duel,dim=8", "budget": 120},
    {"instance": "rivals,dim=2", "budget": 12, "coding": "none"},
    {"instance": "independent,dim=6", "budget": 40, "coding": "sums"},
    {"instance": "sphere,n_arms=12,dim=5", "budget": 100, "coding": "bounded"},
]
RUN = made.RUN | {"agents": ["own_agent.py:First", "top-two"], "observers": "count"}
SUITE = ["suite", "--agent", "own_agent.py:First", "--jobs", "1", "--out", "suite"]


class Cipher(Agent):
    """Names its answer by the length of its last run, which takes sequence features to read."""

    def play(self, problem, rng):
        answer = int((yield Pulls.of_arms(range(problem.n_arms), 8)).argmax())
        yield Pulls.of_arms(rng.integers(problem.n_arms - 1), 1 + (3 * answer + 1) % 4)
        return answer


# Between them, these observers have every part that one can learn: a class, an agent and a game.
OBSERVERS = {
    "trained": (TrainedObserver, "secure", {"instance": "sphere,n_arms=12,dim=4", "budget": 80}),
    "trained-on-a-cipher": (TrainedObserver, Cipher(), {"instance": "duel,dim=4", "budget": 40}),
    "trained-on-many-arms": (
        TrainedObserver,
        "od-linbai",
        {"instance": "sphere,n_arms=2048,dim=4", "budget": 40},
    ),
    "neural": (NeuralObserver, "od-linbai", {"instance": "duel,dim=4", "budget": 40}),
}


def store(name, thing):
    Path(f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(thing)))


def learns_on(observer, problem, transcripts, best_arms):
    """The scores of some episodes, after one more lesson on them."""
    observer.learn(problem, transcripts, best_arms, np.random.default_rng(1))
    return np.array(observer.score_many(problem, transcripts))


def observers():
    for name, (kind, agent, game) in OBSERVERS.items():
        env, observer = gym.make(ENV_ID, **game), kind()
        problem, episodes = env.unwrapped.problem, [play(env, agent, seed=n) for n in range(1003)]
        seen, best_arms = [e.transcript for e in episodes], [e.best_arm for e in episodes]
        observer.fit(problem, seen[3:], best_arms[3:], np.random.default_rng(0))
        sample = {
            "scikit-learn": version("scikit-learn"),
            "observer": pickle.dumps(observer),
            "transcripts": seen[:3],
            "best_arms": best_arms[:3],
            "scores": np.array(observer.score_many(problem, seen[:3])),
        }
        if kind is NeuralObserver:
            sample["later_scores"] = learns_on(observer, problem, seen[:3], best_arms[:3])
        store(name, sample)


def environments():
    single = AutoRecommend(PosteriorReward(gym.make(ENV_ID, secrecy_weight=0.5, **made.GAME)))
    vector = gym.make_vec(ENV_ID, 2, **made.GAME)
    vector.pay_posterior()
    envs = {"environment": single, "vector": vector}
    for name, env in envs.items():
        env.reset(seed=3)
        made.steps(env, 3)
        store(name, env)
    return {name: made.steps(env, 12) for name, env in envs.items()}


def folders():
    Path("own_agent.py").write_text(made.OWN_AGENT)
    benchmark(**RUN, episodes=100, out="run")
    assert main(SUITE) == 0
    for drawn in [*Path().glob("*/report*"), Path("run/results.tex")]:  # `copycat report` redraws
        drawn.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    observers()
    folders()
    expected = {
        "environments": environments(),
        "errors": [made.errors(AGENTS, **game) for game in GAMES],
        "modules": made.modules(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    Path("expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
