"""What users of Gymnasium's own environments take for granted."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from copycat_env import ENV_ID, CopycatError

GAME = {"instance": "independent,dim=3", "budget": 4}
MAKERS = [lambda: gym.make(ENV_ID, **GAME), lambda: gym.make_vec(ENV_ID, 2, **GAME)]


def payoffs(env, steps=2):
    action = np.ones(env.action_space.shape, dtype=np.float32)
    return np.array([env.step(action)[4]["payoff"] for _ in range(steps)]).tolist()


def episode(env, **options):
    env.reset(**options)
    return payoffs(env)


@pytest.mark.parametrize("make", MAKERS)
def test_np_random_seed_replays_an_unseeded_episode(make):
    env = make()
    first = episode(env)
    assert episode(make(), seed=env.np_random_seed) == first != episode(make())


@pytest.mark.parametrize("make", MAKERS)
def test_an_assigned_generator_decides_the_episodes_as_its_seed_would(make):
    env, seeded = make(), make()
    episode(env, seed=1)
    env.np_random = np.random.default_rng(5)
    assert [episode(env), episode(env)] == [episode(seeded, seed=5), episode(seeded)]
    env.np_random = np.random.default_rng(6)
    assert episode(env, seed=5) == episode(seeded, seed=5)


@pytest.mark.parametrize("make", MAKERS)
def test_one_generator_gives_each_environment_its_own_episodes_and_a_copy_the_same(make):
    rng = np.random.Generator(np.random.MT19937(0))
    envs = [make() for _ in range(3)]
    for env, given in zip(envs, [copy.deepcopy(rng), rng, rng], strict=True):
        env.np_random = given
    twin, first, second = map(episode, envs)
    assert twin == first != second


@pytest.mark.parametrize("make", MAKERS)
def test_a_generator_assigned_in_mid_episode_decides_the_noise_to_come(make):
    env = make()
    episode(env, seed=0)
    branches = [copy.deepcopy(env) for _ in range(3)]
    for branch, seed in zip(branches, [1, 1, 2], strict=True):
        branch.np_random = np.random.default_rng(seed)
    one, same, other = map(payoffs, branches)
    assert one == same != other and one != payoffs(env)


def test_a_full_reset_mask_is_a_reset_and_the_rest_points_to_sync():
    envs = gym.make_vec(ENV_ID, 2, autoreset_mode=AutoresetMode.NEXT_STEP, **GAME)
    assert episode(envs, seed=3, options={"reset_mask": np.ones(2, bool)}) == episode(envs, seed=3)
    with pytest.raises(CopycatError, match='vectorization_mode="sync"'):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(CopycatError, match="a bool for each of the 2"):
        envs.reset(options={"reset_mask": np.ones(3, bool)})
    for mode in (AutoresetMode.SAME_STEP, "Disabled"):
        with pytest.raises(CopycatError, match='vectorization_mode="sync"'):
            gym.make_vec(ENV_ID, 2, autoreset_mode=mode)


@pytest.mark.parametrize("coding", ["linear", "sums", "bounded", "none"])
@pytest.mark.parametrize(("low", "high"), [(0.1, 0.7), (-3.3, 0.9), (10.1, 10.7), (99, 100.3)])
def test_the_corners_of_a_rescaled_box_are_played_within_ours(low, high, coding):
    ends = np.float32(low), np.float32(high)
    for env in (
        gym.wrappers.RescaleAction(gym.make(ENV_ID, coding=coding), *ends),
        gym.wrappers.vector.RescaleAction(gym.make_vec(ENV_ID, 2, coding=coding), *ends),
    ):
        env.reset(seed=0)
        for corner in (env.action_space.low, env.action_space.high):
            assert np.abs(env.step(corner)[4]["chloe"]).max() <= 1
        with pytest.raises(CopycatError, match="scale or clip"):
            env.unwrapped.step(np.full(env.action_space.shape, 1.001))
