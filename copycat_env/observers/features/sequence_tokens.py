"""Tokens that describe a pull, such as "third in its sweep, early on": one for each template."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np

from ...inputs.arrays import Ints
from .timing import Timing

N_TOKENS = 4096  # of one template; a clock wraps around after as many ticks
_KINDS = 64  # values of a pattern; those beyond share the last
_SCALES = (1, 8, 64)  # a pattern is told apart in each of this many windows of time

_CLOCKS: dict[str, Callable[[Timing], Ints]] = {
    "the pulls before": lambda at: at.pulls[0],
    "the pulls after": lambda at: at.pulls[1],
    "the runs before": lambda at: at.runs[0],
    "the runs after": lambda at: at.runs[1],
    "the turns before": lambda at: at.turn,
}
_PATTERNS: dict[str, Callable[[Timing], Ints]] = {
    "its place in a sweep": lambda at: at.turn % at.batch.n_arms,
    "its rank among the arms played as often": lambda at: at.rank,
    "the gap since its last turn": lambda at: at.gap,
    "how long that gap has held": lambda at: at.streak(at.gap),
    "the arm before": lambda at: at.neighbour(-1),
    "the arm after": lambda at: at.neighbour(1),
    "the step from the arm before": lambda at: (
        (at.neighbour(-1) - at.batch.entry_arm) % at.batch.n_arms
    ),
    "how long it has followed that arm": lambda at: at.streak(at.neighbour(-1)),
    "the run's length": lambda at: at.batch.counts[at.run] % _KINDS,
    "its coefficient": lambda at: at.coefficient,
}
# These build up over an episode, so they are not told apart by window.
_RECORDS: dict[str, Callable[[Timing], Ints]] = {
    "its coefficient, and the one before": lambda at: (
        17 * at.coefficient + at.coefficient[at.earlier] * (at.earlier >= 0)
    ),
    "how long that coefficient has held": lambda at: at.streak(at.coefficient),
    "how often it has met its partner, if pulls go in twos": lambda at: at.repeats(
        np.where(at.pulls[0] % 2, at.neighbour(-1), at.neighbour(1))
    ),
    "how often it has followed that arm": lambda at: at.repeats(at.neighbour(-1)),
    "its total, in tens": lambda at: (1 + at.total % 10) * (at.earlier < 0),
    "its total, in twenty-fours": lambda at: (1 + at.total % 24) * (at.earlier < 0),
    "the arms with that total": lambda at: at.equals * (at.earlier < 0),
    "the arms that were played more": lambda at: at.count_rank,
}
_UNTIMED = _CLOCKS | _RECORDS

TokenTemplate = tuple[str, int]  # a name, and a number of windows
TEMPLATES = [(name, 1) for name in _UNTIMED] + [(name, n) for name in _PATTERNS for n in _SCALES]
# The templates by which a pull of one arm may point to another.
CIPHER_TEMPLATES = [
    ("the pulls before", 1),
    ("the pulls after", 1),
    ("the runs after", 1),
    ("the run's length", 8),
    ("its coefficient", 8),
    ("the arms that were played more", 1),
]


def tokens_of(timing: Timing, templates: Iterable[TokenTemplate]) -> Iterator[Ints]:
    """Each entry's token, in each of these templates."""
    kinds = cache(lambda name: np.minimum(_PATTERNS[name](timing), _KINDS - 1))
    windows = cache(lambda scale: timing.window(scale) * _KINDS)
    for name, scale in templates:
        if name in _UNTIMED:
            yield _UNTIMED[name](timing) % N_TOKENS
        else:
            yield windows(scale) + kinds(name)
