"""The labels of runs and arms in a log that is a table."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..inputs.arrays import Ints
from ..sheets.cells import Cell, is_missing, text_of
from ..sheets.table import Column

JOINER = " / "  # between the parts of a label that several columns make
# These may say that a value is missing, but an arm or a condition may also be called so.
DOUBTFUL = re.compile(r"none|missing|[-–—?.]+", re.IGNORECASE)


@dataclass(frozen=True)
class Labels:
    """The distinct labels in some columns, and each row's place among them; -1 if it has none."""

    names: list[str]
    places: Ints

    @classmethod
    def of(cls, columns: list[Column]) -> "Labels":
        """The labels that these columns make together, in order of first appearance."""
        texts = []
        for column in columns:
            cells = [*map(str, column.cells)]  # as a key, NaN would not equal itself
            label_of = {cell: label(cell) for cell in set(cells)}
            texts.append([label_of[cell] for cell in cells])
        rows = [JOINER.join(row) if all(row) else "" for row in zip(*texts, strict=True)]
        names = [each for each in dict.fromkeys(rows) if each]
        places = {"": -1} | {name: place for place, name in enumerate(names)}
        return cls(names, np.array([places[each] for each in rows]))

    def without(self, unwanted: list[str]) -> "Labels":
        """The same, with these labels taken as missing."""
        is_kept = np.array([name not in unwanted for name in self.names], dtype=bool)
        places = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)
        return Labels([name for name in self.names if name not in unwanted], places[self.places])

    def by(self, runs: "Labels") -> dict[str, list[str]]:
        """The distinct labels in the rows of each run that has any."""
        found: dict[str, list[str]] = {}
        for run, own in dict.fromkeys(zip(runs.places.tolist(), self.places.tolist(), strict=True)):
            if run >= 0 and own >= 0:
                found.setdefault(runs.names[run], []).append(self.names[own])
        return found


def label(cell: Cell) -> str:
    """The cell's text, or nothing if it is missing. A whole number has one spelling."""
    text = text_of(cell)
    if whole := re.fullmatch(r"(-?)0*(\d+)(?:\.0+|,0)?", text):
        return whole[1] + unicodedata.normalize("NFKC", whole[2])
    return "" if is_missing(text) and not DOUBTFUL.fullmatch(text) else text


def arm_order(name: str) -> tuple[int, str]:
    """A key that sorts arms by number, or else by name."""
    return len(name) * name.isdecimal(), name
