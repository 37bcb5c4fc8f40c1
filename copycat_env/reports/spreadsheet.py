"""Results as CSV."""

import csv
import io

from ..inputs.labels import csv_text
from .results import Results, made_with

_FIGURES = {
    "error_rate": "error",
    "equivocation_bits": "equivocation",
    "leaked_bits": "leaked",
    "copy_rate": "copy",
    "coverage": "coverage",
}


def csv_of(results: Results) -> str:
    """A row for each result, with both ends of each interval."""
    swept = list(results["settings"]["sweep"] or {})
    plain = ["episodes", "max_pulls", "strongest_observer", "skipped"]
    figures = [n for key, stem in _FIGURES.items() for n in (key, f"{stem}_low", f"{stem}_high")]
    # Later columns come last, so that the first release's stay in their places.
    later = ["information_observer", "copy_observer", "adaptive"]
    information = ["information_bits", "information_low", "information_high"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["agent", *swept, *figures, *plain, "format", "versions", *information, *later])
    for row in results["results"]:
        values = [row["agent"], *(row["sweep"][key] for key in swept)]
        for key, stem in _FIGURES.items():
            values += [row.get(key), *(row.get(f"{stem}_interval") or [None, None])]
        values += [*(row.get(key) for key in plain), results["format"], made_with(results)]
        values += [row.get("information_bits"), *(row.get("information_interval") or [None, None])]
        values += [row.get(key) for key in later]
        writer.writerow([csv_text(each) if isinstance(each, str) else each for each in values])
    return text.getvalue()
