"""Algorithm 1 of Cohen and Günlü, "Secure Best Arm Identification in the Presence of a Copycat"."""

import numpy as np

from copycat_agents.parts.arrays import Floats
from copycat_agents.parts.budgets import halvings, round_length
from copycat_agents.parts.coded_sets import CodedSet, merge, sums_of
from copycat_agents.parts.estimation import fit, leaders
from copycat_agents.parts.options import require_choice
from copycat_agents.parts.rounds import first_round
from copycat_env import Agent, Play, Problem, Pulls, Unsuitable

DECODERS = ("peel", "joint")


class CodedSecureBAI(Agent):
    """The paper's algorithm: halves the arms, and hides each survivor in a growing sum of arms.

    Args:
        decoder: "peel" is the paper's: subtract the earlier rewards of the other arms in the sum.
            "joint" makes the same pulls, but estimates by least squares on every pull so far.
    """

    def __init__(self, decoder: str = "peel") -> None:
        require_choice("decoder", decoder, DECODERS)
        self.decoder = decoder

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        if problem.coding == "none":
            fix = "sums, linear or bounded"
            if not problem.reward_model.can_be_summed:
                fix += ", on Gaussian rewards"
            raise Unsuitable(f"secure pulls sums of arms, which coding=none forbids; use {fix}")
        schedule = halvings(problem.rank)
        length = round_length("secure", problem, schedule)

        # Round 1, uncoded.
        survivors = first_round(problem)
        counts = survivors.counts(length)
        support = rng.permutation(counts.nonzero()[0])
        pulls = Pulls.of_arms(support, counts[support])
        means = yield pulls
        history = [(pulls, means)]
        estimates = survivors.estimates(support, pulls.counts, means)
        survivors = survivors.keep(leaders(estimates, schedule[0], rng), problem)

        # M_1: the survivors, and as many dummies. The support is in random order already.
        sets = {arm: CodedSet([arm]) for arm in survivors.arms.tolist()}
        room = 2 * schedule[0] - len(sets)
        for place, arm in enumerate(support.tolist()):
            is_dummy = arm not in sets and room > 0
            room -= is_dummy
            if arm in sets or is_dummy:
                count = int(pulls.counts[place])
                sets[arm] = CodedSet([arm], total=means[place] * count, pulls=count)

        # Rounds 2 to log d, coded.
        for n_kept in schedule[1:]:
            sets = merge(sets, survivors.arms, rng)
            order = rng.permutation(len(survivors.arms))
            in_play = [sets[arm] for arm in survivors.arms[order].tolist()]
            actions, shrunk_by = sums_of(in_play, problem)
            pulls = Pulls(actions, np.maximum(survivors.counts(length), 1)[order])
            means = yield pulls
            history.append((pulls, means))
            sums = means / shrunk_by
            for each, mean, count in zip(
                in_play, sums.tolist(), pulls.counts.tolist(), strict=True
            ):
                each.total += mean * count
                each.pulls += count

            if self.decoder == "peel":
                decoded = sums - [each.others for each in in_play]
                estimates = survivors.estimates(order, pulls.counts, decoded)
            else:
                estimates = problem.whitened[survivors.arms] @ _joint_fit(problem, history)
            survivors = survivors.keep(leaders(estimates, n_kept, rng), problem)
        return int(survivors.arms[0])


def _joint_fit(problem: Problem, history: list[tuple[Pulls, Floats]]) -> Floats:
    return fit(
        np.concatenate([pulls.combine(problem.whitened) for pulls, _ in history]),
        np.concatenate([pulls.counts for pulls, _ in history]),
        np.concatenate([means for _, means in history]),
    )
