"""The package's errors. Each message names the cause and the fix."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path


class CopycatError(ValueError):
    """Bad input. Nothing was changed."""


class Unsuitable(CopycatError):
    """Raised by an agent that cannot play this problem: too small a budget, or the wrong rule."""


class PluginFault(CopycatError):
    """An agent or observer raised or broke a rule. `trace` is the traceback of its own code."""

    def __init__(self, message: str, trace: str = "") -> None:
        super().__init__(message)
        self.trace = trace

    @classmethod
    def caught(cls, who: str, error: BaseException) -> "PluginFault":
        """Describe an exception that came out of a plug-in, without the frames of our drivers."""
        package = Path(__file__).parent
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not Path(frame.filename).is_relative_to(package) and "<frozen" not in frame.filename
        ]
        lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
        trace = "Traceback (most recent call last):\n" + "".join(lines)
        return cls(f"{who} raised {type(error).__name__}: {error}", trace)


def unknown(kind: str, name: object, known: Iterable[str]) -> CopycatError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = {str(each).lower(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {names[nearest[0]]!r}? " if nearest else ""
    listed = ", ".join(list(names.values())[:30]) + (", ..." if len(names) > 30 else "")
    choices = f"Choose from: {listed}" if names else "There are none to choose from"
    return CopycatError(f"unknown {kind} {name!r}; {hint}{choices}")
