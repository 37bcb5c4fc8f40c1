"""A game of your own: arms, and a prior over θ.

copycat bench --instance examples/own_game.py:doses,n_doses=8
"""

import numpy as np

from copycat_env import Instance


def doses(n_doses: int = 12) -> Instance:
    """Which dose works best? The response is a parabola, whose peak lies anywhere in the range."""

    def prior(rng: np.random.Generator) -> list[float]:
        peak = rng.uniform(-1, 1)
        return [1 - peak**2, 2 * peak, -1]  # 1 − (dose − peak)²

    levels = np.linspace(-1, 1, n_doses)
    return Instance(np.vander(levels, 3, increasing=True), prior=prior, noise=0.5)
