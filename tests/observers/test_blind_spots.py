"""Kinds of leak that counts do not show, each in several forms."""

import numpy as np
import pytest

from copycat_env import Pulls, benchmark
from leaky import Ciphering, InOtherWords, Paired, Sweeping

pytestmark = pytest.mark.slow
SIZES = {"episodes": 200, "rehearsals": 400}


@pytest.mark.parametrize(
    ("agent", "coding"),
    [
        (Paired(), "linear"),
        (Paired(sign=1), "linear"),
        (Paired(rows=slice(0, 24)), "linear"),
        (Paired(), "sums"),
        (Paired(), "bounded"),
    ],
    ids=["opposed", "alike", "for a while", "sums", "bounded"],
)
def test_she_sees_which_two_arms_are_tied(agent, coding):
    game = {"instance": "duel,dim=8", "noise": 0.2, "coding": coding}
    (row,) = benchmark(agent, ["count", "trained"], **game, **SIZES)["results"]
    assert row["observers"]["count"]["information_bits"] < 0.1
    assert row["information_bits"] > 1.85 and row["leaked_bits"] > 1.8  # of 2: a pair among 8


def test_she_sees_a_difference_that_no_coefficient_names():
    game = {"instance": "sphere,n_arms=24,dim=5", "budget": 48_000}
    observers = benchmark(InOtherWords(), ["count", "trained"], **game, **SIZES)["results"][0]
    assert observers["information_bits"] > 2.8 and observers["copy_rate"] > 0.4


def third(leader, others, draw):
    return 2


@pytest.mark.long
@pytest.mark.parametrize(
    "agent",
    [
        Sweeping(third),
        Sweeping(third, length=1),
        Sweeping(third, most_pulls=3),
        Sweeping(third, start=None, length=7),
        Sweeping(lambda leader, others, draw: draw, start=None, length=7),
        Sweeping(lambda leader, others, draw: (3 * leader + 1) % 8),
        Sweeping(lambda leader, others, draw: leader and np.argmin(others) + 1),
    ],
    ids=["third", "once", "uneven", "anywhere", "any place", "own place", "after arm 0"],
)
def test_she_sees_order_in_the_middle_of_an_episode(agent):
    game = {"instance": "duel,dim=8,gap=1", "episodes": 200, "rehearsals": 600}
    (row,) = benchmark(agent, "trained", **game)["results"]
    assert row["copy_rate"] > 0.9


@pytest.mark.parametrize(
    "cipher",
    [
        lambda answer, k, rng: Pulls.of_arms((3 * answer + 1) % k),
        lambda answer, k, rng: Pulls.of_arms((answer + 3) % k, rng.integers(20, 200)),
        lambda answer, k, rng: Pulls.of_arms(0, 8 + 4 * answer),
        lambda answer, k, rng: Pulls(np.roll(np.eye(k)[0] - 0.5, 2 * answer + answer // 4)),
    ],
    ids=["one pull", "many pulls", "a count", "a sign"],
)
def test_she_reads_an_answer_that_is_named_by_other_arms(cipher):
    game = {"instance": "duel,dim=8,gap=1", "episodes": 200, "rehearsals": 1000}
    (row,) = benchmark(Ciphering(cipher), "trained", **game)["results"]
    assert row["copy_rate"] > 0.9


def padded(answer, k, rng):
    counts = 5 * rng.integers(2, 12, k) + 3 * (np.arange(k) == answer)
    return Pulls.of_arms(rng.permutation(np.arange(k).repeat(counts)))


def duels(answer, k, rng):
    others = rng.permutation(np.delete(np.arange(k), answer))
    pairs = [[answer, arm] for arm in others] + [*np.c_[others, np.roll(others, 1)]] * 3
    return Pulls.of_arms(rng.permuted(rng.permutation(pairs), axis=1).ravel())


def steady_sign(answer, k, rng):
    signs = rng.choice([-1, 1], (40, k))
    signs[:, answer] = signs[::4, answer].repeat(4)
    return Pulls(signs)


@pytest.mark.parametrize("cipher", [padded, duels, steady_sign])
def test_she_sees_what_builds_up_over_an_episode(cipher):
    game = {"instance": "duel,dim=8,gap=1", "episodes": 200, "rehearsals": 600}
    (row,) = benchmark(Ciphering(cipher, padding=0), "trained", **game)["results"]
    assert row["copy_rate"] > 0.85
