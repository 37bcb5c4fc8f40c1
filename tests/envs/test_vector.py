import copy

import gymnasium as gym
import numpy as np
import pytest

from copycat_env import ENV_ID, CopycatError


@pytest.mark.parametrize("coding", ["linear", "sums", "bounded", "none"])
@pytest.mark.parametrize(
    "options",
    [
        {"instance": "sphere,n_arms=5,dim=3", "budget": 4},
        {"instance": "soare,dim=2", "budget": 515},
        {"instance": "duel,dim=4", "budget": 3, "objective": "identify", "secrecy_weight": 0.5},
    ],
    ids=["sphere", "long", "identify"],
)
def test_it_agrees_with_single_environments_across_episode_ends(coding, options):
    native = gym.make_vec(ENV_ID, 3, coding=coding, **options)
    singles = gym.make_vec(ENV_ID, 3, vectorization_mode="sync", coding=coding, **options)
    assert type(native).__name__ == "LinearBanditCopycatVectorEnv"
    assert native.metadata["autoreset_mode"] == singles.metadata["autoreset_mode"]
    assert native.reset(seed=5)[0] == pytest.approx(singles.reset(seed=5)[0])
    rng = np.random.default_rng(0)
    for _ in range(2 * options["budget"] + 12):
        actions = rng.integers(-2, 3, native.action_space.shape).astype(np.float32) / 2  # with ties
        *ours, info = native.step(actions)
        *theirs, their_info = singles.step(actions)
        assert ours[0] in native.observation_space and info.keys() == their_info.keys()
        for a, b in [*zip(ours, theirs, strict=True), *((info[k], their_info[k]) for k in info)]:
            assert a.dtype == b.dtype and np.allclose(a, b, atol=1e-6)
    assert native.transcripts == list(singles.get_attr("transcript"))


def test_the_action_at_an_autoreset_is_neither_spent_nor_seen():
    envs = gym.make_vec(ENV_ID, 2, instance="duel,dim=2", budget=1)
    envs.reset(seed=0)
    ones = np.ones((2, 2), np.float32)
    assert [envs.step(ones)[2].all() for _ in range(2)] == [False, True]
    observation, rewards, terminated, _, info = envs.step(ones)
    assert observation[:, -1].tolist() == [1, 1] and not rewards.any() and not terminated.any()
    assert info == {} and [each.n_pulls for each in envs.transcripts] == [0, 0]


def test_one_bad_action_changes_no_copy():
    envs = gym.make_vec(ENV_ID, 2, instance="duel,dim=2", coding="none")
    envs.reset(seed=[4, 9])
    twin = copy.deepcopy(envs)
    for bad in ([[0, 0], [np.nan, 0]], [[0, 0], [3, 0]], [0, 0]):
        with pytest.raises(CopycatError):
            envs.step(np.float32(bad))
    assert np.array_equal(envs.step(np.zeros((2, 2)))[0], twin.step(np.zeros((2, 2)))[0])


def test_it_renders_each_copy():
    envs = gym.make_vec(ENV_ID, 2, instance="duel,dim=2", render_mode="ansi")
    envs.reset(seed=0)
    envs.step(np.eye(2))
    assert [[line.endswith("#") for line in f.splitlines()[2:]] for f in envs.render()] == [
        [True, False],
        [False, True],
    ]


@pytest.mark.long
@pytest.mark.parametrize("copies", [None, 1])
def test_running_estimates_match_a_direct_solve_after_30_000_pulls(copies):
    pulls, options = 30_000, {"instance": "sphere,n_arms=6,dim=4", "budget": 30_000, "noise": 0.3}
    env = gym.make_vec(ENV_ID, copies, **options) if copies else gym.make(ENV_ID, **options)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (pulls, 6)) * np.logspace(0, -3, 6)
    actions = actions.astype(np.float32)
    payoffs = np.ravel([env.step(each.reshape(env.action_space.shape))[1] for each in actions])
    problem = env.unwrapped.problem
    played = actions @ problem.arms
    ridge = 0.3**2 / problem.prior.scale**2 * (4 / 6) * problem.arms.T @ problem.arms
    direct = problem.arms @ np.linalg.solve(played.T @ played + ridge, played.T @ payoffs)
    assert env.unwrapped.estimates.ravel() == pytest.approx(direct, abs=1e-9)
