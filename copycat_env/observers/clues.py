"""All that an observer who learns is told about an arm, for batches of transcripts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..inputs.arrays import Floats, Ints
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts
from .features import arm_features, smooth_features
from .overview import MANY_ARMS, Overview
from .pairs import Singles, pair_features
from .prior import log_prior

_FARTHEST = 12  # standard deviations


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


def clues(problem: Problem, overview: Overview, cells: Ints) -> Singles:
    """A row for each of these cells, which must be in order."""
    columns: list[Singles | Floats] = [
        arm_features(overview, cells),
        smooth_features(overview, cells),
        pair_features(problem, overview.batch, cells),
        log_prior(problem)[cells % problem.n_arms, None],
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)


@dataclass(frozen=True)
class Scale:
    """Brings features to one scale, and leaves out those that never varied."""

    varied: Ints
    centre: Singles
    spread: Singles

    @classmethod
    def of(cls, features: Singles) -> Self:
        """The scale of these rows."""
        sample = features[:: 1 + len(features) // 200_000 * 2]
        centre, spread = sample.mean(axis=0, dtype=np.float64), sample.std(axis=0, dtype=np.float64)
        varied = (spread > 1e-6 * np.abs(centre) + 1e-9).nonzero()[0]
        return cls(varied, *(each[varied].astype(np.float32) for each in (centre, spread)))

    def __call__(self, features: Singles) -> Singles:
        scaled = features.take(self.varied, axis=1)
        scaled -= self.centre
        scaled /= self.spread
        return scaled.clip(-_FARTHEST, _FARTHEST, out=scaled)
