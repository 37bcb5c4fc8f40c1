import numpy as np
import pytest

from copycat_env import Agent, Pulls, benchmark
from copycat_env.observers import TrainedObserver
from probes import margin


class Leaky(Agent):
    """Finds the best arm, then makes a pass in which every arm has the same count."""

    def __init__(self, tell):
        self.tell = tell

    def play(self, problem, rng):
        best = int(np.argmax((yield Pulls.of_arms(np.arange(8), 50))))
        others = rng.permutation(np.delete(np.arange(8), best))
        yield Pulls(self.tell(best, others, rng), 5)
        yield Pulls.of_arms(rng.permutation(8), 5)
        return best


def third_in_order(best, others, rng):
    return np.eye(8)[np.insert(others, 2, best)]


def follows_arm_zero(best, others, rng):
    place = 0 if best == 0 else others.tolist().index(0) + 1
    return np.eye(8)[np.insert(others, place, best)]


def negative_sign(best, others, rng):
    return rng.permutation(np.diag(np.where(np.arange(8) == best, -1, 1)))


def sign_unlike_the_rest(best, others, rng):
    return rng.choice([-1, 1]) * negative_sign(best, others, rng)


def groups(*members):
    return np.array([np.eye(8)[list(each)].sum(axis=0) for each in members])


def in_the_smallest_group(best, others, rng):
    return rng.permutation(groups([best], others[:3], others[3:]))


def paired_with_arm_zero(best, others, rng):
    order = [best, *sorted(others, key=lambda arm: arm != 0)]
    return rng.permutation(groups(*np.reshape(order, (4, 2))))


def keeps_its_partner(best, others, rng):
    ring = others[1:]
    pairs = [[best, others[0]]] * 2 + [[ring[n], ring[n - 1]] for n in range(6)]
    return rng.permutation(groups(*pairs))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tell", "least_copy_rate"),
    [
        (third_in_order, 0.8),
        (follows_arm_zero, 0.7),
        (negative_sign, 0.9),
        (sign_unlike_the_rest, 0.9),
        (in_the_smallest_group, 0.9),
        (paired_with_arm_zero, 0.75),
        (keeps_its_partner, 0.4),
    ],
)
def test_she_catches_leaks_that_counts_do_not_show(tell, least_copy_rate):
    options = {"instance": "duel,dim=8,gap=1", "episodes": 400, "rehearsals": 800}
    (row,) = benchmark(Leaky(tell), ["count", "trained"], **options)["results"]
    assert row["observers"]["count"]["copy_rate"] == pytest.approx(1 / 8, abs=margin(1 / 8, 400))
    assert row["strongest_observer"] == "trained"
    assert row["copy_rate"] > least_copy_rate and row["leaked_bits"] > 1


@pytest.mark.long
def test_geometry_gives_secure_away_on_the_sphere():
    options = {"instance": "sphere,n_arms=64,dim=16", "budget": 8000}
    options |= {"episodes": 1000, "rehearsals": 1000}
    observers = benchmark("secure", ["count", "trained"], **options)["results"][0]["observers"]
    assert observers["trained"]["copy_rate"] >= 3 * observers["count"]["copy_rate"] > 0.12


class RandomSums(Agent):
    def play(self, problem, rng):
        yield Pulls(rng.integers(-1, 2, (6, problem.n_arms)), rng.integers(1, 9, 6))
        return 0


class RandomSweeps(Agent):
    def play(self, problem, rng):
        yield Pulls.of_arms(rng.integers(problem.n_arms, size=60))
        return 0


class Own(TrainedObserver):
    """As a user's, she is trained even where paired replays show that there is nothing to find."""


@pytest.mark.long
@pytest.mark.parametrize("instance", ["duel", "sphere,n_arms=20,dim=3", "soare", "diabetes"])
def test_she_finds_nothing_against_agents_that_do_not_adapt(instance):
    agents = ["uniform", "weighing", RandomSums(), RandomSweeps()]
    for row in benchmark(agents, {"trained": Own()}, instance=instance, episodes=400)["results"]:
        trained, prior = row["observers"]["trained"], row["observers"]["prior"]
        assert trained["leaked_interval"][0] <= 0 <= trained["leaked_interval"][1]
        assert trained["information_interval"][0] == 0 and trained["information_bits"] < 0.02
        chance = prior["copy_rate"]
        assert trained["copy_rate"] == pytest.approx(chance, abs=margin(chance, 400, 400))
