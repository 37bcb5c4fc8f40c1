import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from copycat_env import ENV_ID, CopycatError, benchmark, play
from copycat_env.rl import (
    AutoRecommend,
    DiscreteArms,
    LeaderFirst,
    PosteriorReward,
    SB3Agent,
    SB3VecEnv,
    SharedArmPolicy,
)
from probes import margin

GAME = {"instance": "independent,dim=4", "budget": 8}
KINDS = pytest.mark.parametrize("wrappers", [[], [DiscreteArms]], ids=["coded", "discrete"])


def copies(wrappers, number=4, **changes):
    return SB3VecEnv(
        gym.make_vec(ENV_ID, number, **GAME, objective="identify", **changes), wrappers
    )


def opinionated(wrappers, algorithm=PPO):
    model = algorithm(SharedArmPolicy, copies(wrappers), seed=0, policy_kwargs={"width": 8})
    with torch.no_grad():
        for weights in model.policy.action_net.parameters():
            weights *= 300
    return model


def outputs(policy, observations):
    with torch.no_grad():
        found = policy.get_distribution(observations).distribution
        per_arm = [found.logits] if hasattr(found, "logits") else [found.loc, found.scale]
        return torch.stack(per_arm, dim=2), policy.predict_values(observations)


@KINDS
def test_renumbering_the_arms_renumbers_its_choices(wrappers):
    policy, order = opinionated(wrappers).policy, np.array([2, 0, 3, 1])
    seen = torch.rand(50, 9, generator=torch.Generator().manual_seed(0))
    seen[:10, 1] = seen[:10, 2] = 0.99  # tied leaders
    choices, values = outputs(policy, seen)
    renumbered, same_values = outputs(policy, seen[:, [*order, *(order + 4), 8]])
    assert torch.allclose(renumbered, choices[:, order], atol=1e-4) and choices.std(1).mean() > 0.05
    assert torch.allclose(values, same_values, atol=1e-5)


@KINDS
def test_the_agent_plays_it_as_predict_does(wrappers, tmp_path):
    model = opinionated([*wrappers, AutoRecommend], A2C)
    model.save(tmp_path / "model")
    envs = copies([*wrappers, AutoRecommend], 2000)
    model, seen, pulls = A2C.load(tmp_path / "model"), envs.reset(), []
    for _ in range(8):
        seen, rewards, _, infos = envs.step(model.predict(seen)[0])
        pulls += [info["chloe"] for info in infos]
    agent = SB3Agent(tmp_path / "model")
    (row,) = benchmark(agent, [], **GAME, episodes=2000)["results"]
    assert row["error_rate"] == pytest.approx(1 - rewards.mean(), abs=margin(0.5, 2000, 2000))
    assert row["mean_energy"] == pytest.approx(np.square(pulls).sum(axis=1).mean(), rel=0.1)


@pytest.mark.long
@KINDS
def test_it_learns(wrappers, tmp_path):
    torch.set_num_threads(1)
    game = {"noise": 2} if not wrappers else {"noise": 0.3}
    envs = copies([*wrappers, AutoRecommend, PosteriorReward], 256, **game)
    options = {"n_steps": 8, "batch_size": 512, "n_epochs": 2, "gamma": 1, "learning_rate": 5e-3}
    model, errors = PPO(SharedArmPolicy, envs, **options, seed=0), []
    for steps in (0, 90_000):
        model.learn(steps).save(tmp_path / "model")
        agent = SB3Agent(tmp_path / "model")
        (row,) = benchmark(agent, [], **GAME, **game, episodes=8000, seed=999)["results"]
        errors.append(row["error_rate"])
    assert errors[1] < errors[0] - margin(errors[0], 8000, 8000)


def test_the_policy_alone_can_be_saved_and_a_later_format_is_refused(tmp_path):
    model, seen = opinionated([]), torch.rand(3, 9)
    model.policy.save(tmp_path / "policy.pth")
    again = SharedArmPolicy.load(tmp_path / "policy.pth")
    assert torch.equal(outputs(again, seen)[0], outputs(model.policy, seen)[0])
    model.policy.format += 1
    model.save(tmp_path / "model")
    with pytest.raises(CopycatError, match="later release"):
        SB3Agent(tmp_path / "model")


@pytest.mark.parametrize("noise", [0, 1e9])
@pytest.mark.parametrize("arms", [[[1.0]], [[1.0], [0.0], [1.0]]])
def test_odd_games_give_finite_actions(arms, noise, tmp_path):
    env = gym.make(ENV_ID, arms=arms, noise=noise, budget=3)
    PPO(SharedArmPolicy, env, n_steps=8, batch_size=8, n_epochs=1).learn(16).save(tmp_path / "m")
    assert play(env, SB3Agent(tmp_path / "m"), seed=0).transcript.n_pulls == 3


@pytest.mark.parametrize(
    ("attempt", "fix"),
    [
        (lambda: PPO(SharedArmPolicy, copies([LeaderFirst])), "leave out LeaderFirst"),
        (lambda: PPO(SharedArmPolicy, "CartPole-v1"), "needs the observations"),
        (lambda: PPO(SharedArmPolicy, copies([]), use_sde=True), "no use for use_sde"),
        (lambda: PPO(SharedArmPolicy, copies([]), policy_kwargs={"net_arch": [8]}), "width"),
        (lambda: PPO(SharedArmPolicy, VecNormalize(copies([]))).learn(1), "norm_obs=False"),
        (lambda: DQN(SharedArmPolicy, copies([DiscreteArms]), buffer_size=9), "use PPO or A2C"),
        (lambda: SAC(SharedArmPolicy, copies([]), buffer_size=9), "use PPO or A2C"),
    ],
)
def test_a_use_that_cannot_work_names_the_fix(attempt, fix):
    with pytest.raises((CopycatError, AttributeError), match=fix):
        attempt()
