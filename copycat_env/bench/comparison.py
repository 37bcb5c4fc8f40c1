"""Whether agents' errors differ, by a paired test: at a point of a sweep they meet the same θs."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

Row = dict[str, Any]

LEVEL = 0.05


def all_pairs(rows: list[Row], wrong: list[int]) -> list[Row]:
    """How each agent's error stands to each later agent's, at each point of a sweep.

    `wrong` has, for each row, a bit for each episode in which it erred. The test is McNemar's exact
    one, with Holm's correction for the number of pairs.
    """
    from scipy.special import bdtr

    pairs, p_values = [], []
    for one, other in _places(rows):
        only = [(wrong[a] & ~wrong[b]).bit_count() for a, b in ((one, other), (other, one))]
        values = (pair for n in (one, other) for pair in rows[n].get("sweep", {}).items())
        pairs.append(
            {
                "first": rows[one]["agent"],
                "other": rows[other]["agent"],
                "sweep": {key: value for key, value in values if value is not None},
                "only_first_errs": only[0],
                "only_other_errs": only[1],
            }
        )
        p_values.append(min(1.0, 2 * float(bdtr(min(only), sum(only), 0.5))))
    adjusted = 0.0
    for rank, place in enumerate(sorted(range(len(pairs)), key=p_values.__getitem__)):
        adjusted, pair = (
            max(adjusted, min(1.0, p_values[place] * (len(pairs) - rank))),
            pairs[place],
        )
        side = "less" if pair["only_first_errs"] < pair["only_other_errs"] else "more"
        pair |= {"p_value": adjusted, "first_errs": side if adjusted < LEVEL else "alike"}
    return pairs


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
