"""The sets of arms that the secure algorithm plays as sums (the paper's M_r)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copycat_env import Problem

from .arrays import Floats, Ints


@dataclass
class CodedSet:
    """Arms that are played as one sum, of which at most one is a survivor."""

    members: list[int]
    total: float = 0.0  # of the rewards of all pulls of exactly this set
    pulls: int = 0
    others: float = 0.0  # the estimated mean of all the members but the survivor

    def merged_with(self, sibling: "CodedSet") -> "CodedSet":
        """The union with a set that has no survivor, whose mean is known from its earlier pulls."""
        others = self.others + sibling.total / sibling.pulls
        return CodedSet(self.members + sibling.members, others=others)


def merge(
    sets: dict[int, CodedSet], survivors: Ints, rng: np.random.Generator
) -> dict[int, CodedSet]:
    """Give each survivor's set a random partner among the sets that hold no survivor.

    Sets are keyed by the arm that they began as. One left without a partner carries on as it is.
    """
    merged = {arm: sets[arm] for arm in survivors.tolist()}
    spare = [each for arm, each in sets.items() if arm not in merged]
    rng.shuffle(spare)
    for arm, sibling in zip(rng.permutation(survivors).tolist(), spare, strict=False):
        merged[arm] = merged[arm].merged_with(sibling)
    return merged


def sums_of(sets: list[CodedSet], problem: Problem) -> tuple[ArrayLike, Floats]:
    """The action that plays each set, and the factor by which the coding rule shrank it."""
    actions = np.zeros((len(sets), problem.n_arms), dtype=np.int8)
    rows = [row for row, each in enumerate(sets) for _ in each.members]
    actions[rows, [arm for each in sets for arm in each.members]] = 1
    if problem.coding != "bounded":
        return actions, np.ones(len(sets))
    shrunk = problem.legal(actions).astype(np.float64)
    return shrunk, shrunk.max(axis=1)
