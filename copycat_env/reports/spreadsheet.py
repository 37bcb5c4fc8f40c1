"""Results as flat records, and as CSV."""

import csv
import io

from ..inputs.labels import csv_text
from .cells import Document, Row, made_with

_FIRST_FIGURES = ("error_rate", "equivocation_bits", "leaked_bits", "copy_rate", "coverage")
_FIRST_KEYS = ("episodes", "max_pulls", "strongest_observer", "skipped")
_LATER_KEYS = (
    "information_observer",
    "copy_observer",
    "adaptive",
    "mean_regret",
    "mean_pulls",
    "mean_energy",
)
_REMARKS = ("may_understate", "withheld", "repeatable")
_SETTINGS = ("instance", "budget", "noise", "coding", "seed")


def records(results: Document) -> list[Row]:
    """A record for each result, with both ends of each interval and the settings of its run.

    The first release's columns come first, so that they stay in their places.
    """
    found = []
    for row in results["results"]:
        record = {"agent": row["agent"], **row.get("sweep", {}), **_figures(row, *_FIRST_FIGURES)}
        record |= {key: row.get(key) for key in _FIRST_KEYS}
        record |= {"format": results["format"], "versions": made_with(results)}
        record |= _figures(row, "information_bits") | {key: row.get(key) for key in _LATER_KEYS}
        stated = {key: results["settings"].get(key) for key in _SETTINGS}
        stated |= row.get("settings", {})
        if "seed" in record:  # which may be the instance's own
            stated["run_seed"] = stated["seed"]
        record |= {key: stated[key] for key in stated if key not in record}
        blind = row.get("observers", {}).get("prior", {})
        record |= {f"blind_{key}": blind.get(key) for key in ("equivocation_bits", "copy_rate")}
        record |= {key: row.get(key) for key in _REMARKS} | _costs(row)
        found.append(record | {"hardness": row.get("hardness")})
    return found


def _costs(row: Row) -> Row:
    spread = {
        "regret_interval": ("regret_low", "regret_high"),
        "cumulative_regret_interval": ("cumulative_regret_low", "cumulative_regret_high"),
        "pulls_quantiles": ("pulls_10", "pulls_50", "pulls_90"),
    }
    found = {key: row.get(key) for key in ("cumulative_regret", "out_of_budget")}
    for key, columns in spread.items():
        found |= dict(zip(columns, row.get(key) or [None] * len(columns), strict=True))
    return found


def _figures(row: Row, *keys: str) -> Row:
    found: Row = {}
    for key in keys:
        stem = key.partition("_")[0]
        low, high = row.get(f"{stem}_interval") or (None, None)
        found |= {key: row.get(key), f"{stem}_low": low, f"{stem}_high": high}
    return found


def csv_of(rows: list[Row]) -> str:
    """Records, with text made safe for a spreadsheet."""
    text = io.StringIO()
    lines = [list(rows[0]), *(row.values() for row in rows)]
    csv.writer(text).writerows([csv_text(v) if isinstance(v, str) else v for v in e] for e in lines)
    return text.getvalue()
