import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import norm

from copycat_env import ENV_ID, CopycatError, Instance, make_instance
from copycat_env.envs.best_arm_posterior import BestArmPosterior
from copycat_env.rl import AutoRecommend, DiscreteArms, PosteriorReward, SB3VecEnv

GAME = {"instance": "independent,dim=4", "budget": 8, "objective": "identify"}


def last_rewards(game, wrappers, copies=3000):
    envs = SB3VecEnv(gym.make_vec(ENV_ID, copies, **game), [AutoRecommend, *wrappers])
    envs.seed(0)
    observations, rng = envs.reset(), np.random.default_rng(0)
    for _ in range(game["budget"]):  # leans towards the leader, so that the pulls adapt
        leaning = observations[:, : envs.action_space.shape[0]]
        actions = (leaning + rng.normal(size=leaning.shape) / 2).clip(-1, 1)
        observations, rewards, _, _ = envs.step(actions)
    return rewards


def test_two_arms_have_the_closed_form():
    problem = make_instance("independent,dim=2").problem(4, noise=2.0)
    played = np.float32([[[1, 0], [1, 0], [1, 0], [0, 1]]])
    means, variances = np.array([6 / 7, -1 / 5]), np.array([4 / 7, 4 / 5])
    first = norm.cdf((means[0] - means[1]) / np.sqrt(variances.sum()))
    probabilities = BestArmPosterior(problem).probabilities(played, np.array([[1.0, 2, 3, -1]]))
    assert probabilities[0] == pytest.approx([first, 1 - first], abs=0.01)


def test_a_prior_of_few_thetas_has_bayes_rule():
    problem = make_instance("duel,dim=2,gap=1").problem(1)
    probabilities = BestArmPosterior(problem).probabilities(
        np.float32([[[1, 0]]]), np.array([[0.9]])
    )
    odds = norm.pdf(0.9 - 1) / norm.pdf(0.9)
    assert probabilities[0, 0] == pytest.approx(odds / (1 + odds), abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {"coding": "none"},
        {"coding": "bounded", "secrecy_weight": 0.5},
        {"instance": "duel,dim=5", "coding": "sums"},
        {"instance": "sparse,n_arms=7,dim=4", "noise": 3, "secrecy_weight": 1},
        {"instance": Instance([[1.0], [1.0], [-1.0]], prior=lambda rng: rng.choice([-1, 1, 1], 1))},
    ],
)
def test_it_keeps_the_mean_and_loses_variance(changes):
    flips, probabilities = (last_rewards(GAME | changes, each) for each in ([], [PosteriorReward]))
    luck = flips - probabilities
    assert abs(luck.mean()) < 4 * luck.std() / np.sqrt(len(luck)) + 1e-3
    assert probabilities.var() < flips.var()
    assert abs(np.cov(luck, probabilities)[0, 1]) < 0.006  # as for any conditional expectation


@pytest.mark.parametrize("instance", ["independent,dim=4", "duel,dim=4"])
def test_without_noise_it_is_the_flip(instance):
    game = GAME | {"instance": instance, "noise": 0}
    assert last_rewards(game, [PosteriorReward], 50) == pytest.approx(last_rewards(game, [], 50))


def test_theta_has_no_part_in_it():
    env = PosteriorReward(gym.make(ENV_ID, **GAME, secrecy_weight=0.5))
    env.reset(seed=0)
    for pull in range(8):
        env.step(np.eye(4, dtype=np.float32)[pull % 3])
    twin = pickle.loads(pickle.dumps(env))
    twin.unwrapped._means = -env.unwrapped._means
    best = np.float32(env.unwrapped._means)
    (_, reward, *_, info), (_, twins, *_, twin_info) = env.step(best), twin.step(best)
    assert info["correct"] and not twin_info["correct"] and reward == twins


@pytest.mark.parametrize("order", [1, -1])
def test_a_single_environment_pays_as_the_vector_does(order):
    wrappers, game = [DiscreteArms, PosteriorReward, AutoRecommend], GAME | {"secrecy_weight": 0.3}
    envs, env = SB3VecEnv(gym.make_vec(ENV_ID, 2, **game), wrappers), gym.make(ENV_ID, **game)
    for wrapper in wrappers[::order]:
        env = wrapper(env)
    env = gym.make(env.spec)
    envs.seed(5)
    envs.reset(), env.reset(seed=5)
    for arm in [0, 0, 1, 2, 3, 3, 3, 1]:
        rewards, reward = envs.step(np.array([arm, 0]))[1], env.step(arm)[1]
    assert reward == pytest.approx(rewards[0], abs=1e-6) and reward not in (0, 1, 0.7, -0.3)
    assert envs.env_is_wrapped(PosteriorReward) == [True, True]


@pytest.mark.parametrize(
    ("instance", "doubt"), [("sphere,n_arms=6,dim=3", "Gaussian"), ("soare,dim=3", "one true θ")]
)
def test_where_it_is_not_exact_it_says_so(instance, doubt):
    with pytest.warns(UserWarning, match=doubt):
        rewards = last_rewards(GAME | {"instance": instance}, [PosteriorReward], 20)
    assert ((rewards > 0) & (rewards <= 1)).all()


def test_it_needs_the_objective_that_pays_for_being_right():
    with pytest.raises(CopycatError, match='objective="identify"'):
        PosteriorReward(gym.make(ENV_ID))


def test_half_an_episodes_payoffs_are_not_taken_for_all():
    env = gym.make(ENV_ID, **GAME | {"budget": 2})
    env.reset(seed=0), env.step(action := np.ones(4, np.float32))
    env = PosteriorReward(env)
    env.step(action)
    with pytest.raises(CopycatError, match="call reset"):
        env.step(action)
