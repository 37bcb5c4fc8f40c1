"""What other RL libraries ask of an environment. `make test-libraries` tries the libraries."""

import pickle
from importlib.metadata import requires

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import NormalizeObservation, RescaleAction, TransformObservation
from packaging.requirements import Requirement

from copycat_env import (
    ENV_ID,
    CopycatError,
    Instance,
    PluginFault,
    PolicyAgent,
    make_instance,
    play,
    read_table,
)
from copycat_env.rl import AutoRecommend, FullInfo

GAME = {"instance": "duel,dim=4", "budget": 16, "noise": 0.3}
ARMS = np.float32([[1, 0.1], [0, 1], [0.3, 0.3]])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_refused_as_python_would_and_as_before(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        make(ENV_ID, frameskip=1)
    assert isinstance(refusal.value, CopycatError)


def test_an_autoreset_mode_for_single_environments_is_pointed_to_its_place():
    with pytest.raises(CopycatError, match="vector_kwargs"):
        gym.make_vec(ENV_ID, 2, vectorization_mode="sync", autoreset_mode="Disabled")


def test_filelock_may_be_as_old_as_tianshou_needs():
    needs = map(Requirement, requires("linear-bandit-copycat"))
    assert [("3.20" in each.specifier) for each in needs if each.name == "filelock"] == [True]


@pytest.mark.parametrize(
    "options",
    [
        {"arms": ARMS, "theta": np.array([1, 2]), "noise": np.float32(0.3)},
        {"arms": pd.DataFrame(ARMS), "theta": pd.Series([1.0, 2.0])},
        {"instance": Instance(ARMS, [1, 2], noise=0.1, labels="abc")},
        {"instance": Instance(np.eye(3), [0.04, 0.05, 0.07], rewards="bernoulli")},
        {"instance": Instance([[1, 0], [1, 1], [1, 2]], rewards="bernoulli")},
        {"instance": make_instance("bernoulli,dim=3")},
        {"instance": make_instance("twins,dim=3"), "noise": 2},
        {"instance": read_table({"v": [*"AB"], "y": [2, 3], "n": [9, 8]}, 2, arm=1, trials=3)},
        {"instance": read_table({"v": [*"AB"], "y": [2, 3], "sd": [1, 2]}, 2, arm=1, sd=3)},
    ],
)
def test_a_spec_with_arrays_goes_to_json_and_still_holds_them(options):
    env = pickle.loads(pickle.dumps(FullInfo(gym.make(ENV_ID, **options, budget=np.int64(9)))))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem
    assert play(again, "uniform", 0) == play(env, "uniform", 0)
    assert all(type(env.spec.kwargs[key]) is type(value) for key, value in options.items())
    assert gym.make_vec(ENV_ID, 2, **options).spec.to_json()


def test_a_spec_that_json_cannot_hold_names_the_option():
    env = gym.make(ENV_ID, instance=Instance(ARMS, prior=lambda rng: rng.random(2)))
    with pytest.raises(TypeError, match="the option instance is a Instance"):
        env.spec.to_json()


@pytest.mark.parametrize("wrap", [lambda env: env, AutoRecommend])
def test_full_info_has_the_same_keys_and_shapes_throughout_and_the_same_values(wrap):
    def infos(env):
        found, ended = [env.reset(seed=0)[1]], False
        while not ended:
            *_, ended, _, info = env.step(np.float32([1, 0, 0.5, 0]))
            found.append(info)
        return found

    plain, full = (infos(each(wrap(gym.make(ENV_ID, **GAME)))) for each in (gym.Wrapper, FullInfo))
    assert len({str(sorted((k, np.shape(v)) for k, v in each.items())) for each in full}) == 1
    assert all(np.array_equal(f[k], p[k]) for f, p in zip(full, plain, strict=True) for k in p)
    assert not plain[0] and {each["best_arm"] for each in full[:-1]} == {-1}


def policy(seen):
    """Scale and sign matter to it, and it never ties."""
    return np.sin(seen[..., :4] * 3 + seen[..., 4:8] + np.float32([1, 0.9, 0.8, 0.7])) ** 2


WRAPPERS = {
    "scaled": lambda env: TransformObservation(
        env, lambda x: 2 * x - 1, gym.spaces.Box(-3, 1, (9,))
    ),
    "normalised": NormalizeObservation,
    "actions": lambda env: RescaleAction(env, np.float32(0), np.float32(1)),
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("coding", ["linear", "sums", "none"])
@pytest.mark.parametrize("batched", [False, True])
def test_play_drives_a_policy_as_a_loop_over_step_does(wrapper, coding, batched):
    by_hand, played = (WRAPPERS[wrapper](gym.make(ENV_ID, **GAME, coding=coding)) for _ in "ab")
    (seen, _), ended = by_hand.reset(seed=3), False
    while not ended:
        seen, _, ended, _, info = by_hand.step(policy(seen))
    episode = play(played, PolicyAgent(policy, batched), 3)
    assert (episode.transcript, episode.correct) == (by_hand.unwrapped.transcript, info["correct"])


def test_a_policy_that_play_cannot_show_the_wrapped_observations_gets_a_warning():
    class Own(PolicyAgent):
        def play(self, problem, rng):
            return super().play(problem, rng)

    plain = gym.make(ENV_ID, **GAME, coding="none")
    tied = lambda seen: np.ones(4)  # noqa: E731
    assert play(plain, Own(tied), 0) == play(plain, PolicyAgent(tied), 0)
    with pytest.warns(UserWarning, match="Own was shown the raw observations"):
        play(WRAPPERS["scaled"](plain), Own(policy), 0)
    with pytest.raises(PluginFault, match="PolicyAgent asked for an illegal action"):
        play(plain, PolicyAgent(lambda seen: np.full(4, 2)), 0)
