"""The checks of an agent."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from ..drivers.batch_agent import BatchAgent, plays_batches
from ..drivers.rounds import play_rounds
from ..inputs.errors import PluginFault, Rule, Unsuitable
from ..instances.instance import Instance
from ..model.agent import Agent, name_of
from ..model.coding import RULES
from ..model.problem import Problem
from ..model.rewards import reward_kind
from .batches import check_separate, outcome_of_batch
from .cases import awkward_instances
from .findings import Findings
from .repeats import check_repeats

_BUDGETS = (48, 211, 2000)  # the middle one is a prime: nothing divides it evenly
_FAIRNESS_EPISODES = 300


def examine_agent(agent: Agent) -> Findings:
    """Play the agent on every awkward instance under every rule, then repeat and compare."""
    rules = [rule for rule in Rule if rule is not Rule.SEPARATE or plays_batches(agent)]
    findings = Findings(name_of(agent), rules)
    playable = _play_everything(agent, findings)
    if not playable and not findings.faults:
        findings.fail(Rule.RUNS, "It raised Unsuitable on every instance, so nothing was checked.")
    noisy = [each for each in playable if each.n_arms > 2 and each.noise]
    even = [each for each in noisy if np.array_equal(each.arms, np.eye(each.n_arms))]
    if not noisy:
        findings.untried |= {Rule.STATELESS, Rule.SEEDED}
    if not even:
        findings.untried.add(Rule.FAIR)
    with suppress(Unsuitable), findings.trying("repeated episodes"):
        _check_small_budget(agent, findings)
        if even:
            _check_fairness(agent, even[0], findings)
    if plays_batches(agent):
        gaussian = [each for each in [*even, *noisy] if each.reward_model.is_gaussian]
        _check_batches(agent, gaussian or noisy[:1], findings)
    return findings


def _check_batches(agent: BatchAgent, noisy: list[Problem], findings: Findings) -> None:
    findings.untried.add(Rule.SEPARATE)
    if noisy and not findings.faults.keys() & {Rule.SEEDED, Rule.STATELESS}:
        with suppress(Unsuitable), findings.trying("a batch of many episodes"):
            check_repeats(agent, partial(outcome_of_batch, noisy[0], None), findings)
            for problem in dict.fromkeys([noisy[0], noisy[-1]]):
                check_separate(agent, problem, findings)
            findings.untried.remove(Rule.SEPARATE)


def _play_everything(agent: Agent, findings: Findings) -> list[Problem]:
    playable: list[Problem] = []
    declined = 0
    for description, instance in awkward_instances().items():
        repeated = False
        for coding in RULES if reward_kind(instance.rewards).can_be_summed else ["none"]:
            # The long budget, which is slow for a pull-by-pull learner, is tried under one rule.
            for budget in _BUDGETS if coding == "linear" else _BUDGETS[:-1]:
                problem = instance.problem(budget, coding=coding)
                try:
                    with findings.trying(f"{description}, budget {budget}, coding={coding}"):
                        if not repeated:
                            check_repeats(agent, partial(_outcome, instance, problem), findings)
                            repeated = True
                        _check_legal(agent, instance, problem)
                        if plays_batches(agent) and budget < _BUDGETS[-1]:
                            outcome_of_batch(problem, instance.theta, agent, 0)
                        playable.append(problem)
                except Unsuitable:
                    declined += 1
    if declined:
        findings.notes.append(f"It declined {declined} problems as Unsuitable, which is allowed.")
    return playable


def _outcome(instance: Instance, problem: Problem, agent: Agent, episode: int) -> object:
    rounds = play_rounds(problem, agent, 0, episode, theta=instance.theta)
    return rounds.recommendation, rounds.transcript()


def _check_legal(agent: Agent, instance: Instance, problem: Problem) -> None:
    for episode in range(2):
        if play_rounds(problem, agent, 1, episode, theta=instance.theta).altered:
            raise PluginFault(
                "the coding rule had to change an action, so its reward is not of the action asked "
                "for; pass actions through problem.legal, or raise Unsuitable under this rule",
                rule=Rule.LEGAL,
            )


def _check_small_budget(agent: Agent, findings: Findings) -> None:
    """With fewer pulls than arms, overspending is a fault, and a crash only earns a remark."""
    case = "8 arms and a budget of 5"
    with suppress(Unsuitable), findings.trying(case):
        try:
            play_rounds(Instance(np.eye(8)).problem(5), agent, 0, 0)
        except PluginFault as fault:
            if fault.rule is Rule.BUDGET:
                raise
            if not findings.faults:
                findings.notes.append(
                    f"With {case}, raise Unsuitable with the least budget: {fault}"
                )


def _check_fairness(agent: Agent, problem: Problem, findings: Findings) -> None:
    """When all the arms are equal, the first should be recommended no more than its share."""
    n_arms, model = problem.n_arms, problem.reward_model
    equal = np.full(problem.dim, 0.5 if model.is_bounded else 0)

    def firsts(noise: float, episodes: int) -> int | None:
        game = Problem(
            problem.arms, problem.budget, noise, problem.coding, problem.prior, problem.rewards
        )
        named = [
            play_rounds(game, agent, 2, n, theta=equal).recommendation for n in range(episodes)
        ]
        share = episodes / n_arms
        return named.count(0) if named.count(0) > share + 4.5 * math.sqrt(share) else None

    if count := firsts(problem.noise, _FAIRNESS_EPISODES):
        findings.fail(
            Rule.FAIR,
            f"Among {n_arms} equal arms it recommended the first in {count} of "
            f"{_FAIRNESS_EPISODES} episodes; break ties at random with rng, and do not default "
            "to arm 0.",
        )
    elif model.is_gaussian and firsts(0.0, 60):
        findings.notes.append(
            "Without noise, exact ties go to the first arm, as np.argmax gives them; "
            "rng.choice(np.flatnonzero(means == means.max())) has no such bias."
        )
