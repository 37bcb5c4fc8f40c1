"""Numbers as people write them, with either decimal mark."""

import math
import re
from typing import NamedTuple

from .cells import Cell, as_typed, key_of

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY)"
_UNIT = r"(?:[%‰]|°?[^\W\d_]{1,8}[23]?(?:/[^\W\d_]{1,4}[23]?)?|°)"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}|%)? ?(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.]?)(?P<power>[eE][-+]?[0-9]+)?"
    rf"(?P<late>-?) ?(?P<after>{_CURRENCY}|{_UNIT})?"
)
_BRACKETED = re.compile(rf"({_CURRENCY}?) ?\(([^-+].*)\) ?(%|{_CURRENCY}|)")
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_WORDS |= {sign + word: math.inf for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}


def _grammar(mark: str, thousands: str) -> re.Pattern[str]:
    # The second form is the Indian one, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}([{thousands}])\d{{3}}(\1\d{{3}})*|[1-9]\d?(,\d\d)+,\d{{3}}"
    return re.compile(rf"(?:\d*|{grouped})(?:[{mark}]\d*)?")


_POINT, _COMMA = _grammar(".", ",' "), _grammar(",", ".' ")


class Numeral(NamedTuple):
    """A cell's value under each decimal mark (None if it has none), and the unit beside it."""

    point: float | None
    comma: float | None
    unit: str = ""

    def under(self, mark: str) -> float | None:
        """The value where `mark` is the decimal mark."""
        return self.point if mark == "." else self.comma


def is_answer(cell: Cell) -> bool:
    """Whether the cell says yes, no, true or false."""
    return isinstance(cell, str) and _WORDS.get(key_of(cell)) in (0, 1)


def numeral(cell: Cell) -> Numeral | None:
    """The number in a cell, if it holds one. A unit does not scale it: 12% is 12."""
    if not isinstance(cell, str):
        return Numeral(cell, cell)
    text = as_typed(cell)
    if (word := _WORDS.get(text.lower().removesuffix("."))) is not None:
        return Numeral(word, word)
    if bracketed := _BRACKETED.fullmatch(text):  # an accountant's minus
        text = "-" + "".join(bracketed.groups())
    parts = _WRITTEN.fullmatch(text) if len(text) < 400 else None
    if parts is None:
        return None
    sign, digits = parts["sign"] + parts["inner"] + parts["late"], parts["digits"]
    if len(sign) > 1:
        return None
    unit = (parts["before"] or "") + (parts["after"] or "")

    def value(grammar: re.Pattern[str], mark: str) -> float | None:
        if not grammar.fullmatch(digits) or digits.count(mark) > 1:
            return None
        whole, _, fraction = digits.partition(mark)
        return float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{parts['power'] or ''}")

    found = Numeral(value(_POINT, "."), value(_COMMA, ","), unit)
    return None if found.point is None and found.comma is None else found


def is_currency(unit: str) -> bool:
    """Whether the unit is a currency sign, which people often leave off some cells."""
    return re.fullmatch(_CURRENCY, unit) is not None
