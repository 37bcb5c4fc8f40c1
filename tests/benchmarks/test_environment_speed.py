import sys

import gymnasium as gym

from copycat_env import ENV_ID
from meters import process, report, seconds, stepping


def test_one_environment_against_pendulum():
    steps = 10_000
    ours, theirs = seconds(*(stepping(gym.make(name), steps) for name in (ENV_ID, "Pendulum-v1")))
    report(f"one environment: {steps / ours:,.0f} steps/s, {theirs / ours:.2f} of Pendulum's")
    assert theirs / ours >= 0.5


def test_the_native_vector_environment_against_copies():
    copies, episode = 1024, 2002  # a whole episode, with its recommendation and its reset
    native, synced, cartpole = seconds(
        stepping(gym.make_vec(ENV_ID, copies), episode),
        stepping(gym.make_vec(ENV_ID, copies, vectorization_mode="sync"), 40),
        stepping(gym.make_vec("CartPole-v1", copies, "vector_entry_point"), episode),
        repeats=5,
    )
    gain = (synced / 40) / (native / episode)
    report(
        f"vector environment: {copies * episode / native:,.0f} steps/s, {gain:.1f} times "
        f"SyncVectorEnv, {cartpole / native:.2f} of native CartPole's"
    )
    assert gain >= 25


def test_the_import_against_gymnasiums():
    ours, theirs = seconds(
        lambda: process(sys.executable, "-c", "import copycat_env"),
        lambda: process(sys.executable, "-c", "import gymnasium"),
        repeats=15,
    )
    report(f"import: {ours:.3f} s, {ours / theirs:.2f} times Gymnasium's")
    assert ours / theirs <= 1.5
