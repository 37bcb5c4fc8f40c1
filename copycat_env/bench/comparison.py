"""Whether agents' errors differ, by a paired test: at a point of a sweep they meet the same θs."""

from collections.abc import Iterator
from itertools import combinations

from ..documents.shapes import Pair, Row

LEVEL = 0.05


def all_pairs(rows: list[Row], wrong: list[int]) -> list[Pair]:
    """How each agent's error stands to each later agent's, at each point of a sweep.

    `wrong` has, for each row, a bit for each episode in which it erred. The test is McNemar's exact
    one, with Holm's correction for the number of pairs.
    """
    places = list(_places(rows))
    counts = [
        ((wrong[one] & ~wrong[other]).bit_count(), (wrong[other] & ~wrong[one]).bit_count())
        for one, other in places
    ]
    p_values = holm([mcnemar(*each) for each in counts])
    pairs = []
    for (one, other), (only_one, only_other), p_value in zip(places, counts, p_values, strict=True):
        values = (pair for n in (one, other) for pair in rows[n].get("sweep", {}).items())
        side = "less" if only_one < only_other else "more"
        pairs.append(
            Pair(
                first=rows[one]["agent"],
                other=rows[other]["agent"],
                sweep={key: value for key, value in values if value is not None},
                only_first_errs=only_one,
                only_other_errs=only_other,
                p_value=p_value,
                first_errs=side if p_value < LEVEL else "alike",
            )
        )
    return pairs


def mcnemar(only_one: int, only_other: int) -> float:
    """The two-sided p-value, from the counts of episodes in which just one of the two errs."""
    from scipy.special import bdtr

    return min(1.0, 2 * float(bdtr(min(only_one, only_other), only_one + only_other, 0.5)))


def holm(p_values: list[float]) -> list[float]:
    """The p-values, corrected for their number. Their order by size is kept."""
    adjusted, largest = list(p_values), 0.0
    for rank, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        largest = max(largest, p_values[place] * (len(p_values) - rank))
        adjusted[place] = min(1.0, largest)
    return adjusted


def _places(rows: list[Row]) -> Iterator[tuple[int, int]]:
    """The pairs of rows of two agents that agree on all the swept keys that both have."""
    points = [row.get("sweep", {}) for row in rows]
    played: dict[str, list[int]] = {row["agent"]: [] for row in rows}
    for place, row in enumerate(rows):
        played[row["agent"]] += [place] * ("errors" in row)
    for firsts, others in combinations(filter(None, played.values()), 2):
        both = points[firsts[0]], points[others[0]]
        keys = [key for key in both[0] if all(each[key] is not None for each in both)]
        at: dict[tuple[object, ...], list[int]] = {}
        for place in firsts:
            at.setdefault(tuple(points[place][key] for key in keys), []).append(place)
        for other in others:
            yield from ((n, other) for n in at.get(tuple(points[other][k] for k in keys), []))
