import numpy as np
import pytest

from copycat_env import Agent, Instance, Observer, Pulls, Transcript, benchmark, make_instance
from copycat_env.observers import CountObserver, LastRoundObserver, PriorObserver
from copycat_env.secrecy.conformal import calibrate, least_calibration, standings_of_best
from copycat_env.secrecy.figures import SetTally
from copycat_env.secrecy.intervals import binomial_interval
from probes import margin, reachable_numbers


def episodes(rng, count):
    """Scores with many ties, in which the best arm, the first, tends to be higher."""
    scores = rng.integers(0, 3, (count, 5)) + np.array([1.0, 0, 0, 0, 0])
    return scores, rng.random((count, 5)), np.tile(np.arange(5) == 0, (count, 1))


def calibrated_tally(rng, calibration, scored, coverage):
    threshold = calibrate(standings_of_best(*episodes(rng, calibration)), coverage)
    return SetTally.of(*episodes(rng, scored), threshold, np.zeros(scored))


@pytest.mark.slow
@pytest.mark.parametrize(("size", "coverage", "exact"), [(19, 0.95, 0.95), (12, 0.8, 11 / 13)])
def test_coverage_is_exactly_the_conformal_one_even_with_few_episodes(size, coverage, exact):
    rng = np.random.default_rng(0)
    covered = np.mean([calibrated_tally(rng, size, 1, coverage).covered for _ in range(6000)])
    assert covered == pytest.approx(exact, abs=margin(exact, 6000))


def test_the_interval_of_the_bits_holds_the_true_value():
    # At 90% the threshold takes 70% of the scores of 1, so each other arm is in with chance 1.7/3.
    truth, rng = np.log2(0.9 + 4 * 1.7 / 3), np.random.default_rng(0)
    runs = [calibrated_tally(rng, 400, 400, 0.9).bits() for _ in range(500)]
    held = np.mean([bits - below <= truth <= bits + above for bits, below, above in runs])
    assert held == pytest.approx(0.95, abs=margin(0.95, 500))


def test_least_calibration():
    assert [least_calibration(each) for each in (0.5, 0.9, 0.95, 0.99)] == [1, 9, 19, 99]


@pytest.mark.parametrize("hits", [0, 1, 17, 50])
def test_binomial_intervals_are_scipys(hits):
    from scipy.stats import binomtest

    assert binomial_interval(hits, 50) == pytest.approx(list(binomtest(hits, 50).proportion_ci()))


@pytest.mark.slow
@pytest.mark.parametrize("coverage", [0.8, 0.95])
def test_every_observer_reaches_the_coverage_on_fresh_episodes(coverage):
    options = {"instance": "sphere,n_arms=12,dim=4", "budget": 200, "coverage": coverage}
    (row,) = benchmark("od-linbai", episodes=1500, **options)["results"]
    for figures in row["observers"].values():
        assert figures["coverage"] == pytest.approx(coverage, abs=margin(coverage, 1500, 1500))


@pytest.mark.slow
def test_od_linbai_misses_one_bit_and_secure_keeps_all():
    od_linbai, secure = benchmark(["od-linbai", "secure"], ["count", "last-round"])["results"]
    for name in ("count", "last-round"):
        assert 0.9 <= od_linbai["observers"][name]["equivocation_bits"] <= 1
        assert secure["observers"][name]["equivocation_bits"] == pytest.approx(3.93, abs=0.04)
    assert od_linbai["copy_rate"] == pytest.approx(0.5, abs=margin(0.5, 2000))
    assert od_linbai["leaked_bits"] == pytest.approx(3, abs=0.06)


def test_what_the_simple_observers_score():
    problem = make_instance("duel,dim=4").problem()
    transcript = Transcript(4, [Pulls([[1, 0, 0, 0], [0, -0.5, 1, 0], [0, 0, 1, 0]], [6, 2, 2])])
    assert CountObserver().score(problem, transcript).tolist() == [6, 1, 4, 0]
    assert LastRoundObserver().score(problem, transcript).tolist() == [0.6, 0.8, 1, 0]


def test_the_prior_observer_knows_each_arms_chance():
    problem = Instance([[1, 0], [0, 1], [-1, 0], [0.1, 0.1]]).problem()
    chances = PriorObserver().score(problem, Transcript(4))
    assert chances == pytest.approx([3 / 8, 1 / 4, 3 / 8, 0], abs=margin(0.4, 100_000))


def test_nothing_secret_can_be_reached_from_what_observers_and_agents_are_handed():
    payoffs, for_agents, for_chloe, trained_on, scored = [], [], [], set(), []

    class Teller(Agent):
        def play(self, problem, rng):
            for_agents.extend([problem, rng, rng.bit_generator.seed_seq])
            payoffs.extend((yield Pulls(rng.uniform(-1, 1, (3, 3)), 2)))
            return 0

    class Spy(Observer):
        def fit(self, problem, transcripts, best_arms, rng):
            for_chloe.extend([problem, transcripts, best_arms, rng])
            trained_on.update(each.entry_value.tobytes() for each in transcripts)

        def score(self, problem, transcript):
            for_chloe.extend([problem, transcript])
            scored.append(transcript.entry_value.tobytes())
            return np.zeros(3)

    theta = [0.12345, 0.6789, 0.4242]
    instance = Instance(np.eye(3), theta)
    benchmark(Teller(), Spy(), instance=instance, episodes=30, rehearsals=40, seed=987654321)
    assert set(theta) <= reachable_numbers(instance)[0]  # the search can find what is there
    numbers, kinds = reachable_numbers(*for_chloe)
    assert not numbers & {*theta, *payoffs}
    assert not kinds & {"Instance", "Rounds", "Sighting", "Teller", "Trial", "Pulls", "generator"}
    assert not reachable_numbers(*for_agents)[0] & set(theta)
    assert "987654321" not in repr(vars(for_agents[2]))
    # Training, selection, calibration and scoring share no episode.
    assert len(trained_on) == 40 and not trained_on & set(scored)
    assert len(scored) == len(set(scored)) == 20 + 40 + 30
