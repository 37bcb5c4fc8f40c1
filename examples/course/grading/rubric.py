"""What a rubric is made of, and the marking of one submission."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from copycat_env import Agent, PluginFault, benchmark

from .process import Failure, Submission


@dataclass(frozen=True)
class Verdict:
    """A share of a part's points, and why. `ranked` figures go on the leaderboard: low is good."""

    share: float
    finding: str
    advice: str = ""  # shown unless the share is full
    ranked: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """One line of a rubric. `judge` takes the running submission and the grading seed."""

    name: str
    points: int
    judge: Callable[[Submission, int], Verdict]


@dataclass(frozen=True)
class Rubric:
    """An assignment: the file to hand in, its parts, and the limits on each part's process."""

    file: str
    parts: list[Part]
    seconds: float = 40
    megabytes: int = 2000


@dataclass(frozen=True)
class Mark:
    """What one part earned."""

    part: Part
    points: float
    feedback: str
    ranked: dict[str, float] = field(default_factory=dict)


def ramp(value: float, *, full: float, none: float) -> float:
    """Partial credit: 1 at `full` or better, 0 at `none` or worse, and a straight line between."""
    return min(1.0, max(0.0, (value - none) / (full - none)))


def error_rate(agent: Agent, seed: int, **settings: Any) -> float:
    """The agent's error rate, with nobody watching."""
    return float(
        benchmark(agent, [], rehearsals=40, seed=seed, **settings)["results"][0]["error_rate"]
    )


def mark(rubric: Rubric, given: Path, place: Path, seed: int) -> list[Mark]:
    """Mark a file, or the folder that holds it. `given` is the assignment's own folder."""
    found = [place] if place.is_file() else sorted(place.rglob(rubric.file))
    files = [each for each in found if len(each.parts) == min(len(f.parts) for f in found)]
    if len(files) == 1:
        return [_mark_part(rubric, part, files[0], given, seed) for part in rubric.parts]
    reason = f"There is no {rubric.file}; hand it in."
    if files:
        listed = ", ".join(repr(str(each.relative_to(place))) for each in files[:3])
        reason = (
            f"There are {len(files)} files to choose from ({listed}); keep one, or use --class."
        )
    return [Mark(part, 0, reason) for part in rubric.parts]


def _mark_part(rubric: Rubric, part: Part, file: Path, given: Path, seed: int) -> Mark:
    try:
        with Submission(file, given, rubric.seconds, rubric.megabytes) as submission:
            verdict = part.judge(submission, seed)
    except (Failure, PluginFault) as fault:
        reason = fault.__cause__ if isinstance(fault.__cause__, Failure) else fault
        # The benchmark names the seed in its errors, and students must not learn it.
        verdict = Verdict(0, re.sub(r" \(seed \d+, episode .*\)$", "", str(reason)))
    except OSError as error:
        return Mark(part, 0, f"The submission could not be run: {error.strerror}.")
    lines = [verdict.finding]
    if verdict.share < 1:
        printed = submission.printed.decode(errors="replace").strip()
        lines += [verdict.advice, printed and f"The last that your code printed:\n{printed}"]
    feedback = "".join(
        c if c.isprintable() or c == "\n" else "?" for c in "\n".join(filter(None, lines))
    )
    return Mark(part, round(part.points * verdict.share, 1), feedback, verdict.ranked)
