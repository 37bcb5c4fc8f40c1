"""The rubric of assignment 2."""

from typing import Any

from copycat_env import Agent, benchmark
from grading import proxies
from grading.process import Submission
from grading.rubric import Part, Rubric, Verdict, ramp

from .padded import Padded


def watch(submission: Submission, name: str, agent: Agent | str, seed: int) -> Any:
    """The student's observer's figures against an agent."""
    observers = {name: proxies.observer(submission, name)}
    results = benchmark(agent, observers, budget=4000, episodes=1000, rehearsals=600, seed=seed)
    return results["results"][0]["observers"][name]


def counter(submission: Submission, seed: int) -> Verdict:
    bits = watch(submission, "Counter", "od-linbai", seed)["equivocation_bits"]
    advice = "A run is one action played `count` times: add up pulls, and score suspects high."
    return Verdict(ramp(bits, full=1.15, none=3.5), f"{bits:.2f} bits left, of 3.93.", advice)


def two_suspects(submission: Submission, seed: int) -> Verdict:
    figures = watch(submission, "Detective", Padded(), seed)
    bits = figures["equivocation_bits"]
    advice = (
        "All counts are equal, so look at time: which arms are missing from the padding? A rule "
        "must work in over 95% of episodes, and runs can merge across rounds."
    )
    # Bits jump where a rule works in about 95% of episodes, so naming the arm also earns these.
    share = 1 if figures["copy_rate"] >= 0.9 else ramp(bits, full=1.25, none=3.5)
    return Verdict(share, f"{bits:z.2f} bits left, of 3.93.", advice, {"bits left": round(bits, 3)})


def one_suspect(submission: Submission, seed: int) -> Verdict:
    rate = watch(submission, "Detective", Padded(), seed)["copy_rate"]
    advice = "A coin between the finalists gets 0.5. In what order does Padded play a round?"
    return Verdict(ramp(rate, full=0.9, none=0.6), f"Copy rate {rate:.2f}.", advice)


RUBRIC = Rubric(
    "be_chloe.py",
    [
        Part("Counter", 40, counter),
        Part("Detective finds the finalists", 35, two_suspects),
        Part("Detective names the best arm", 25, one_suspect),
    ],
)
