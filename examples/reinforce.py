"""Train a policy by REINFORCE in plain PyTorch, and score it. It needs no RL library.

python examples/reinforce.py
"""

import argparse
from typing import Any

import gymnasium as gym
import torch

from copycat_env import ENV_ID, PolicyAgent, benchmark

GAME: dict[str, Any] = {"instance": "independent,dim=8", "budget": 48, "coding": "none"}
N_ARMS, COPIES = 8, 512
TRAINING_SEED = 10**6  # the copies take the seeds from here on, and the benchmark takes 0


class Policy(torch.nn.Module):
    """One small network gives each arm its logit, so the order of the arms does not matter."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(3, 16), torch.nn.Tanh(), torch.nn.Linear(16, 1)
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        estimates, uncertainties = observations[:, :-1].split(N_ARMS, dim=1)
        gaps = estimates - estimates.max(dim=1, keepdim=True).values
        left = observations[:, -1:].expand_as(gaps)
        return 10 * self.layers(torch.stack([4 * gaps, 4 * uncertainties, left], dim=2))[..., 0]

    @torch.no_grad()
    def act(self, observations: Any) -> torch.Tensor:
        """The likeliest arm has the largest coefficient. In the end, the best estimate does."""
        seen = torch.as_tensor(observations)
        return self(seen).softmax(dim=1) if seen[0, -1] > 0 else seen[:, :N_ARMS]


def train(updates: int) -> Policy:
    torch.manual_seed(0)
    policy = Policy()
    optimiser = torch.optim.Adam(policy.parameters(), lr=0.01)
    envs = gym.make_vec(ENV_ID, COPIES, **GAME, objective="identify")
    envs.unwrapped.pay_posterior()  # the probability of being right has less variance than 0 or 1
    for update in range(updates):
        observations, _ = envs.reset(seed=None if update else TRAINING_SEED)
        log_probability = torch.zeros(COPIES)
        for _ in range(GAME["budget"]):
            choice = torch.distributions.Categorical(logits=policy(torch.as_tensor(observations)))
            arms = choice.sample()
            log_probability = log_probability + choice.log_prob(arms)
            observations, *_ = envs.step(torch.eye(N_ARMS)[arms])
        rewards = torch.as_tensor(envs.step(policy.act(observations))[1])
        optimiser.zero_grad()
        (-(rewards - rewards.mean()) * log_probability).mean().backward()
        optimiser.step()
    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=200)
    parser.add_argument("--episodes", type=int, default=10_000)
    args = parser.parse_args()
    agents = {"reinforce": PolicyAgent(train(args.updates).act, batched=True), "uniform": "uniform"}
    print(benchmark(agents, **GAME, episodes=args.episodes))
