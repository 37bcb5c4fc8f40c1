import itertools

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from copycat_env import ENV_ID, CopycatError
from copycat_env.rl import AutoRecommend, DiscreteArms, LeaderFirst, SB3VecEnv
from probes import margin

GAME = {"instance": "independent,dim=4", "budget": 5, "objective": "identify"}
STACKS = [
    stack
    for size in range(4)
    for stack in itertools.permutations([DiscreteArms, LeaderFirst, AutoRecommend], size)
]


def wrapped(stack, **options):
    env = gym.make(ENV_ID, **GAME | options)
    for wrapper in stack:
        env = wrapper(env)
    return env


@pytest.mark.parametrize("stack", STACKS, ids=lambda s: "-".join(w.__name__ for w in s))
def test_the_adapter_agrees_with_sb3s_own_across_episode_ends(stack):
    ours = SB3VecEnv(gym.make_vec(ENV_ID, 3, **GAME, secrecy_weight=0.5), stack)
    theirs = DummyVecEnv([lambda: Monitor(wrapped(stack, secrecy_weight=0.5))] * 3)
    ours.seed(7), theirs.seed(7), ours.action_space.seed(0)
    np.testing.assert_allclose(ours.reset(), theirs.reset(), atol=1e-6)
    ends = 0
    for _ in range(18):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*got, infos), (*wanted, wanted_infos) = ours.step(actions), theirs.step(actions)
        for each, other in zip(got, wanted, strict=True):
            np.testing.assert_allclose(each, other, atol=1e-5)
        for info, other in zip(infos, wanted_infos, strict=True):
            if "episode" in other:
                record, wanted_record = info.pop("episode"), other.pop("episode")
                assert record | {"t": 0} == pytest.approx(wanted_record | {"t": 0}, abs=1e-5)
            assert info.keys() == other.keys()
            for key in info:
                np.testing.assert_allclose(info[key], other[key], atol=1e-5)
            ends += "terminal_observation" in info
    assert ends == 9


def test_auto_recommend_names_the_largest_estimate_on_the_last_pull():
    env = wrapped([DiscreteArms, AutoRecommend], noise=0, budget=4)
    for seed in range(10):
        env.reset(seed=seed)
        steps = [env.step(arm) for arm in range(4)]
        assert [step[1:3] for step in steps] == [(0, False)] * 3 + [(1, True)]
        assert steps[-1][4]["best_arm"] == np.argmax([step[4]["payoff"] for step in steps])


def test_leader_first_takes_ranks_and_shows_gaps():
    env = gym.make(ENV_ID, arms=np.eye(3), theta=[1, 3, 2], noise=0, budget=9)
    env = DiscreteArms(LeaderFirst(env))
    env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step(2)  # the last by rank, which is always a new arm
    gaps = np.array([-1, -2]) / env.unwrapped.problem.prior.scale
    np.testing.assert_allclose(observation[1:3], gaps / (1 - gaps), rtol=1e-4)
    assert [env.step(rank)[4]["payoff"] for rank in range(3)] == [3, 2, 1]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: DiscreteArms(gym.make("CartPole-v1")), "wraps one environment"),
        (lambda: LeaderFirst(gym.make_vec(ENV_ID, 2)), "use SB3VecEnv"),
        (lambda: wrapped([LeaderFirst, LeaderFirst]), "apply it once"),
        (lambda: SB3VecEnv(gym.make(ENV_ID)), "make_vec"),
        (lambda: SB3VecEnv(gym.make_vec(ENV_ID, 2), [gym.wrappers.ClipAction]), "is not Discrete"),
        (lambda: wrapped([DiscreteArms]).step(4), "from 0 to 3"),
        (lambda: wrapped([DiscreteArms]).step(0.5), "from 0 to 3"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(CopycatError, match=message):
        mistake()


@pytest.mark.parametrize("indices", [None, 1, [2, 0]])
def test_the_adapter_answers_for_each_copy_as_sb3s_own_does(indices):
    stack, game = [DiscreteArms, LeaderFirst], GAME | {"render_mode": "ansi"}
    answers = []
    for envs in (
        SB3VecEnv(gym.make_vec(ENV_ID, 3, **game), stack),
        DummyVecEnv([lambda: wrapped(stack, **game)] * 3),
    ):
        envs.seed(4), envs.reset(), envs.step(np.arange(3))
        envs.set_attr("mood", "calm")
        envs.set_attr("mood", "keen", 2)
        names = ("transcript", "steps_left", "problem", "action_space", "np_random_seed", "mood")
        answers.append([envs.get_attr(name, indices) for name in names])
        answers[-1] += [np.round(envs.get_attr("estimates", indices), 6).tolist()]
        answers[-1] += [envs.env_method("render", indices=indices), envs.has_attr("nothing")]
        answers[-1] += [[each.tolist() for each, _ in envs.env_method("reset", seed=8)]]
    assert answers[0] == answers[1]


def test_one_copy_of_the_adapter_cannot_move_alone():
    with pytest.raises(CopycatError, match="use make_vec_env"):
        SB3VecEnv(gym.make_vec(ENV_ID, 2)).env_method("reset", indices=0)


def test_sb3_logs_the_adapters_episodes():
    envs = SB3VecEnv(gym.make_vec(ENV_ID, 2, **GAME), [DiscreteArms, AutoRecommend])
    episodes = PPO("MlpPolicy", envs, n_steps=10, batch_size=20).learn(20).ep_info_buffer
    assert [each["l"] for each in episodes] == [5] * 4 and {e["r"] for e in episodes} <= {0, 1}


@pytest.mark.parametrize("best", [0, 3])
def test_leader_first_favours_no_place_among_tied_arms(best):
    game = {"instance": None, "arms": np.eye(4), "theta": 1 + np.eye(4)[best], "noise": 0.01}
    envs = SB3VecEnv(gym.make_vec(ENV_ID, 1000, **GAME | game), [DiscreteArms, LeaderFirst])
    envs.seed(0), envs.reset()
    for _ in range(6):  # always the leader, so it is right only if that was the best at first
        rewards = envs.step(np.zeros(1000, dtype=int))[1]
    assert rewards.mean() == pytest.approx(1 / 4, abs=margin(1 / 4, 1000))
