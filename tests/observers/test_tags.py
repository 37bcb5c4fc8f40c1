"""A user's class can declare whatever a built-in can."""

import math
from typing import ClassVar

import numpy as np
import pytest

from copycat_env import Agent, Observer, Pulls, benchmark, check
from copycat_env.observers import TrainedObserver
from theta_leaks import Repeats

GAME = {"instance": "sphere,n_arms=8,dim=3", "episodes": 60, "rehearsals": 100}


class Empty(TrainedObserver):
    pass


class Pupil(Observer):
    """Notes the size of each training set, and insists on θ if she has asked for it."""

    sizes: ClassVar[list] = []

    def __init__(self, **tags):
        vars(self).update(tags)

    def fit(self, problem, transcripts, best_arms, rng):
        self.sizes.append(len(transcripts))
        assert all(hasattr(each, "theta") == self.trains_on_theta for each in transcripts)
        for each, best in zip(transcripts, best_arms, strict=True):
            if self.trains_on_theta:
                means = problem.arms @ each.theta
                assert means[best] == pytest.approx(means.max())

    def score(self, problem, transcript):
        assert not hasattr(transcript, "theta")
        return transcript.arm_counts


@pytest.mark.slow
@pytest.mark.parametrize(
    "agent", [Repeats(), "od-linbai", "uniform"], ids=["sums", "arms", "blind"]
)
def test_an_empty_subclass_finds_what_she_does(agent):
    observers = {"trained": "trained", "empty": Empty()}
    (row,) = benchmark(agent, observers, **GAME)["results"]
    assert row["observers"]["empty"] == row["observers"]["trained"]
    assert (row["information_bits"] > 0.5) == (agent != "uniform")


@pytest.mark.parametrize("trains_on_theta", [False, True])
def test_theta_reaches_only_the_training_of_one_who_asks(trains_on_theta, monkeypatch):
    monkeypatch.setattr(Pupil, "sizes", [])
    other = Pupil(trains_on_theta=not trains_on_theta)
    observers = {"she": Pupil(trains_on_theta=trains_on_theta), "other": other}
    (row,) = benchmark("od-linbai", observers, **GAME)["results"]
    assert row["repeatable"] and Pupil.sizes.count(100) == 2


def test_the_check_gives_theta_too():
    assert check(Pupil(trains_on_theta=True)) is None


def test_one_who_trains_on_theta_and_does_not_repeat_is_found_out():
    class Unseeded(Pupil):
        def score(self, problem, transcript):
            return np.random.default_rng().random(problem.n_arms)

    (row,) = benchmark("od-linbai", Unseeded(trains_on_theta=True), **GAME)["results"]
    assert not row["repeatable"]


@pytest.mark.parametrize(
    ("agent", "trusts", "size"), [("uniform", True, 0), ("uniform", False, 100), ("gse", True, 100)]
)
def test_she_is_spared_a_blind_learners_episodes_if_she_says_so(agent, trusts, size, monkeypatch):
    monkeypatch.setattr(Pupil, "sizes", [])
    benchmark(agent, Pupil(trusts_paired_replays=trusts), **GAME)
    assert {0, 100} & set(Pupil.sizes) == {size}


def test_a_subclass_with_its_own_fit_is_not_spared():
    class Own(TrainedObserver):
        def fit(self, problem, transcripts, best_arms, rng):
            super().fit(problem, transcripts, best_arms, rng)

    assert Empty().trusts_paired_replays and not Own().trusts_paired_replays


@pytest.mark.parametrize("is_thorough", [False, True])
def test_a_thorough_observer_ends_the_note_on_weak_ones(is_thorough):
    (row,) = benchmark(Repeats(), Pupil(is_thorough=is_thorough), **GAME)["results"]
    assert row["may_understate"] != is_thorough


def test_an_agents_tags_reach_the_results():
    class Tagged(Agent):
        caveat = "is secret only while the prior is right."
        training_seeds = range(3)
        default_label = "mine"

        def play(self, problem, rng):
            return int((yield Pulls.of_arms(range(problem.n_arms))).argmax())

    results = benchmark(Tagged(), "count", seed=2, **GAME)
    assert results["results"][0]["training_seeds"] == [0, 2]
    assert "mine is secret only while the prior is right." in " ".join(str(results).split())
    assert "training_seeds" not in benchmark(Tagged(), [], seed=3, **GAME)["results"][0]


def test_a_saved_run_is_played_again_when_a_declared_dependency_changes(
    undrawn, tmp_path, monkeypatch, capsys
):
    class Remote(Repeats):
        def extra_dependencies(self):
            return [math.revision]  # of a library, whose state the benchmark cannot see

    for revision, is_played_again in [(1, False), (1, False), (2, True)]:
        monkeypatch.setattr(math, "revision", revision, raising=False)
        benchmark(Remote(), [], out=tmp_path, **GAME)
        assert ("Playing Remote again" in capsys.readouterr().err) == is_played_again
