"""Transcripts in minibatches, whose features are computed together."""

from collections.abc import Iterator, Sequence

from ...model.problem import Problem
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts
from .summary import MANY_ARMS


def batch_load(problem: Problem) -> int:
    """How many arms and coefficients are looked at together."""
    return 60_000 if problem.n_arms < MANY_ARMS else 250_000  # or a batch has too few episodes


def batches(
    problem: Problem,
    transcripts: Sequence[Transcript],
    most_load: int | None = None,
    most: int | None = None,
) -> Iterator[tuple[slice, Transcripts]]:
    """The transcripts in batches that stay in the processor's cache, each with its place."""
    start, load, most_load = 0, 0, most_load or batch_load(problem)
    for stop, transcript in enumerate(transcripts, 1):
        load += problem.n_arms + len(transcript.entry_arm)
        if load >= most_load or stop - start == most or stop == len(transcripts):
            yield slice(start, stop), Transcripts.of(problem.n_arms, transcripts[start:stop])
            start, load = stop, 0
