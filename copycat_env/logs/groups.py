"""Related runs of a log: finding them, keeping them in one fold, and allowing for them."""

from collections.abc import Sequence

import numpy as np

from ..inputs.arrays import Ints
from ..secrecy.figures import Measures
from ..secrecy.intervals import Z
from ..secrecy.scoring import LabelledEpisode


def groups_of(episodes: Sequence[LabelledEpisode], named: Sequence[str] | None) -> Ints:
    """A number for each episode, which related ones share: by their names, or else as repeats."""
    keys = _repeats(episodes) if named is None else named
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _repeats(episodes: Sequence[LabelledEpisode]) -> list[object]:
    """A key that the copies of one run share.

    Independent runs can have equal pulls too. That is evident where those pulls come with different
    best arms, or where the pulls take no more forms than the best arm does.
    """
    forms: dict[tuple[bytes, ...], int] = {}
    winners: dict[int, set[bytes]] = {}
    numbers = []
    for each in episodes:
        seen = each.transcript
        arrays = seen.counts, seen.entry_run, seen.entry_arm, seen.entry_value
        numbers.append(forms.setdefault(tuple(array.tobytes() for array in arrays), len(forms)))
        winners.setdefault(numbers[-1], set()).add(each.best.tobytes())
    are_few = len(forms) <= len(set().union(*winners.values()))
    return [
        ("alone", place) if are_few or len(winners[form]) > 1 else form
        for place, form in enumerate(numbers)
    ]


def deal(groups: Ints, n_folds: int, rng: np.random.Generator) -> list[Ints]:
    """The episodes of each fold. Whole groups go, in random order, to the fold that has fewest."""
    members = np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])
    folds: list[list[int]] = [[] for _ in range(min(n_folds, len(members)))]
    for group in rng.permutation(len(members)):
        min(folds, key=len).extend(members[group].tolist())
    return [np.array(fold) for fold in folds]


def design_effect(measures: Measures, groups: Ints) -> float:
    """How many episodes are worth one independent episode, by the cluster-robust variance.

    It is the largest over the measures, and allows for few groups by Student's t.
    """
    from scipy.special import stdtrit

    sizes = np.bincount(groups)
    if len(sizes) == len(groups):
        return 1.0
    ratios = []
    for values in (measures.covered, measures.copied, measures.sizes, measures.gains):
        centred = values - values.mean()
        if (total := float(centred @ centred)) > 1e-12:
            ratios.append(float(np.sum(np.bincount(groups, centred) ** 2)) / total)
    if measures.copied.all() or not ratios:  # with no variance to go by, a group counts as one
        ratios.append(float(sizes @ sizes) / len(groups))
    for_few = len(sizes) / (len(sizes) - 1) * (stdtrit(len(sizes) - 1, 0.975) / Z) ** 2
    return float(min(max(1.0, *ratios) * for_few, len(groups)))
