"""A test of whether a prior treats the arms alike, from its draws alone."""

import numpy as np

from .arrays import Floats

_EVIDENT = 7.0  # standard errors; among the 500,000 comparisons of 256 arms, chance stays below


def best_shares(means: Floats) -> Floats:
    """In each row, 1/n for each of the n arms that tie for best, up to rounding."""
    slack = 1e-13 * np.abs(means).max(axis=1, keepdims=True)
    is_best = means >= means.max(axis=1, keepdims=True) - slack
    return np.asarray(is_best / is_best.sum(axis=1, keepdims=True))


def is_exchangeable(means: Floats, rng: np.random.Generator) -> bool:
    """Whether these draws of the arms' means, a row each, look the same with the arms shuffled.

    Every arm must be alike, and every pair, in who is best, in rank and in size of mean. And the
    draws must come in as many different orders as shuffled ones do.
    """
    from scipy.stats import rankdata

    if means.shape[1] < 2:
        return True
    levelled = np.round(means / (np.abs(means).max() or 1), 11)  # rounding must not part a tie
    ranks = rankdata(levelled, axis=1) / means.shape[1]
    sizes = rankdata(levelled).reshape(means.shape) / means.size
    best, ranks, sizes = best_shares(means), ranks - ranks.mean(), sizes - sizes.mean()
    weights = rng.random(means.shape[1])
    orders, shuffled = (
        len(np.unique((each * weights).sum(axis=1).round(10)))
        for each in (ranks, rng.permuted(ranks, axis=1))
    )
    ordered = np.sort(levelled, axis=1)
    # What an episode is like must not tell which arm is best: its top mean, its gap, its spread.
    of_episode = ordered[:, -1], ordered[:, -1] - ordered[:, -2], ordered[:, -1] - ordered[:, 0]
    centred = [(rankdata(each.round(10)) - 0.5) / len(means) - 0.5 for each in of_episode]
    pairs = [
        (best, ranks),
        (best, sizes),
        (ranks, ranks),
        (sizes, sizes),
        (sizes, np.ones_like(sizes)),
    ]
    pairs += [(best, np.broadcast_to(each[:, None], best.shape)) for each in centred]
    return orders > 0.8 * shuffled - 3 and all(_are_alike(*each) for each in pairs)


def _are_alike(first: Floats, second: Floats) -> bool:
    """Whether E[first_i · second_j] is the same for all i = j, and for all i ≠ j."""
    moments, squares = first.T @ second / len(first), first.T**2 @ second**2 / len(first)
    is_own = np.eye(len(moments), dtype=bool)
    for cells in (is_own, ~is_own):
        # The largest variance counts, since a product may be rare and then large.
        variance = (squares[cells] - moments[cells] ** 2).max()
        error = np.sqrt(max(variance, 0) / len(first)) + 1e-9
        if np.abs(moments[cells] - moments[cells].mean()).max() > _EVIDENT * error:
            return False
    return True
