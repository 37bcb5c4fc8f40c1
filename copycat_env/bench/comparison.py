"""Whether the first agent's error differs from each other agent's."""

from typing import Any

Row = dict[str, Any]

LEVEL = 0.05


def comparisons(rows: list[Row]) -> list[Row]:
    """How each row's error stands to the first agent's at the same point of a sweep.

    The test is Fisher's exact one, with Holm's correction for the number of comparisons. It
    ignores that the agents meet the same θs, which makes it cautious.
    """
    played = [row for row in rows if "errors" in row]
    firsts = [row for row in played if row["agent"] == rows[0]["agent"]]
    others = [row for row in played if row["agent"] != rows[0]["agent"]]
    pairs = [(first, row) for row in others for first in firsts if _is_same_point(first, row)]
    p_values, adjusted = [_p_value(*pair) for pair in pairs], 0.0
    for rank, place in enumerate(sorted(range(len(pairs)), key=p_values.__getitem__)):
        p_values[place] = adjusted = max(adjusted, min(1.0, p_values[place] * (len(pairs) - rank)))
    return [_verdict(*pair, p_value) for pair, p_value in zip(pairs, p_values, strict=True)]


def _verdict(first: Row, row: Row, p_value: float) -> Row:
    side = "less" if first["errors"] < row["errors"] else "more"
    values = (pair for each in (first, row) for pair in each.get("sweep", {}).items())
    return {
        "first": first["agent"],
        "other": row["agent"],
        "sweep": {key: value for key, value in values if value is not None},
        "p_value": p_value,
        "first_errs": side if p_value < LEVEL else "alike",
    }


def _is_same_point(one: Row, other: Row) -> bool:
    pairs = zip(one.get("sweep", {}).values(), other.get("sweep", {}).values(), strict=True)
    return all(None in pair or pair[0] == pair[1] for pair in pairs)


def _p_value(one: Row, other: Row) -> float:
    """Both have as many episodes, so the two tails are equal."""
    from scipy.stats import hypergeom

    episodes, errors = one["episodes"], one["errors"] + other["errors"]
    tail = hypergeom.cdf(min(one["errors"], other["errors"]), 2 * episodes, errors, episodes)
    return min(1.0, 2 * float(tail))
