"""The pulls of a batch as they were played, from which each episode's transcript is made."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.coding import Action
from ..model.transcript import Transcript
from ..model.transcripts import Transcripts

_BLOCK = 500_000  # coefficients that are transcribed at once


class Round(NamedTuple):
    """The arms that a round pulled, by episode and then by index, and how often."""

    episodes: NDArray[np.int32]
    arms: NDArray[np.int32]
    counts: NDArray[np.int64]


Step = NDArray[Any] | Round  # or an index, or a row of coefficients, for each episode


def transcripts_of(steps: list[Step], episodes: int, n_arms: int) -> Iterator[Transcript]:
    """What Chloe saw of each episode."""
    pulls = [step for step in steps if not isinstance(step, Round)]
    if len(pulls) < len(steps):
        yield from _with_rounds(steps, episodes, n_arms)
        return
    is_plain = all(step.ndim == 1 for step in pulls)
    size = 1 + _BLOCK // (max(len(pulls), 1) * (1 if is_plain else n_arms))
    if is_plain:
        arms = np.array(pulls, dtype=np.int32).reshape(-1, episodes)
    for start in range(0, episodes, size):
        rows = slice(start, start + size)
        if is_plain:
            yield from Transcripts.of_arms(n_arms, arms[:, rows].T)
        else:
            coded = [as_rows(step[rows], n_arms) for step in pulls]
            yield from Transcripts.of_coefficients(np.stack(coded, axis=1))


def as_rows(step: NDArray[Any], n_arms: int) -> Action:
    """Indices as coefficients. Coefficients stay as they are."""
    return step if step.ndim == 2 else (step[:, None] == np.arange(n_arms)).astype(np.float32)


def _with_rounds(steps: list[Step], episodes: int, n_arms: int) -> Iterator[Transcript]:
    """Episodes differ in their numbers of actions, so these are listed and sorted by episode."""
    entries = sum(len(x.arms) if isinstance(x, Round) else x.size for x in steps)
    size = 1 + _BLOCK * episodes // max(entries, 1)
    for start in range(0, episodes, size):
        stop = min(start + size, episodes)
        parts = zip(*(_listed(step, start, stop) for step in steps), strict=True)
        owners, counts, sizes, arms, values = map(np.concatenate, parts)
        actions, entries_order = (x.argsort(kind="stable") for x in (owners, owners.repeat(sizes)))
        counts, sizes = counts[actions], sizes[actions]
        arms, values = arms[entries_order].astype(np.int64), values[entries_order].astype(float)
        firsts = owners[actions].searchsorted(np.arange(start, stop + 1))
        first_entries = np.append(0, sizes.cumsum())[firsts]
        for place in range(stop - start):
            runs, own = slice(*firsts[place : place + 2]), slice(*first_entries[place : place + 2])
            yield Transcript.of_entries(  # copies, or one episode would lead to all the others
                n_arms, counts[runs].copy(), sizes[runs], arms[own].copy(), values[own].copy()
            )


def _listed(step: Step, start: int, stop: int) -> tuple[NDArray[Any], ...]:
    """For some episodes: each action's episode, count and size, and each entry's arm and value."""
    if isinstance(step, Round):
        own = slice(*step.episodes.searchsorted([start, stop]))
        ones = np.ones(own.stop - own.start, dtype=np.int64)
        return step.episodes[own], step.counts[own], ones, step.arms[own], ones
    rows, owners, ones = step[start:stop], np.arange(start, stop), np.ones(stop - start, np.int64)
    if step.ndim == 1:
        return owners, ones, ones, rows, ones
    return owners, ones, np.count_nonzero(rows, axis=1), rows.nonzero()[1], rows[rows != 0]
