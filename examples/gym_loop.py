"""A plain Gymnasium loop: pull random sums and differences of arms, then name the leader."""

import gymnasium as gym
import numpy as np

env = gym.make("copycat_env:LinearBanditCopycat-v0", instance="duel,dim=8", budget=200)
observation, info = env.reset(seed=0)
rng = np.random.default_rng(0)
for _ in range(200):
    action = rng.choice(np.float32([-1, 1]), 8)
    observation, reward, terminated, truncated, info = env.step(action)

# The observation starts with the arms' estimates. The last action's largest entry is the answer.
observation, _, terminated, truncated, info = env.step(observation[:8])
print(f"best arm {info['best_arm']}, found: {info['correct']}")
