"""The kinds of flag that the commands have."""

from argparse import _ActionsContainer
from dataclasses import dataclass
from typing import Any

from ..inputs.specs import Value, parse_value


@dataclass(frozen=True)
class Flags:
    """Adds flags to a parser or a group. A `usage` is as the help shows it: "--budget T"."""

    target: _ActionsContainer

    def text(self, usage: str, meaning: str, **options: Any) -> None:
        """A flag with one value. The options are argparse's."""
        flag, value = usage.split()
        self.target.add_argument(flag, metavar=value, help=meaning, **options)

    def several(self, usage: str, meaning: str, required: bool = False) -> None:
        """A flag that may repeat."""
        self.text(usage, meaning, action="append", required=required)

    def number(self, usage: str, meaning: str, default: float | None = None) -> None:
        """A flag for a number. The help ends in its default."""
        meaning += "" if default is None else f" ({default})"
        self.text(usage, meaning, type=_number, default=default)

    def switch(self, flags: str, meaning: str, default: bool | None = False) -> None:
        """A flag with no value, in each of its spellings."""
        self.target.add_argument(*flags.split(), action="store_true", default=default, help=meaning)


def _number(text: str) -> Value:
    """Left as text if it is no number, so that the setting's own check words the error."""
    return parse_value(text.replace("_", ""))
