"""What a user may choose about a report: agents' names, the columns, and the figures' width."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..inputs.errors import CopycatError, unknown
from ..inputs.labels import brief
from ..inputs.limits import real
from .cells import KEYS, Document, usual_columns

Renaming = str | Iterable[str] | Mapping[str, str]

WIDTH = 8.0  # inches
_HOLD_NAMES = ("agent", "agents", "first", "other", "beaten_on_both_by", "beaten_on_one_by")


def new_names(rename: Renaming | None, agents: Iterable[str]) -> dict[str, str]:
    """Each agent's name as shown, from texts OLD=NEW or a dict. A spec may hold = itself."""
    names = {agent: agent for agent in agents}
    if isinstance(rename, Mapping):
        pairs = [(str(old), str(new)) for old, new in rename.items()]
    else:
        pairs = []
        for text in [rename] if isinstance(rename, str) else map(str, rename or ()):
            if "=" not in text:
                raise CopycatError(f"write a new name as OLD=NEW; got {brief(text)}")
            known = [agent for agent in names if text.startswith(f"{agent}=")]
            old = max(known, key=len, default=text.rpartition("=")[0])
            pairs.append((old, text[len(old) + 1 :]))
    for old, new in pairs:
        if old not in names:
            raise unknown("agent", old, names)
        if not new.strip():
            raise CopycatError(f"the new name of {old} is empty; write {old}=NEW")
        names[old] = new.strip()
    if len(set(names.values())) < len(names):
        raise CopycatError("two agents would have one name; give each its own")
    return names


def renamed(document: Any, names: dict[str, str], key: str = "") -> Any:
    """A copy of a stored document, with the agents' new names."""
    if isinstance(document, dict):
        return {k: v if k == "sweep" else renamed(v, names, k) for k, v in document.items()}
    if isinstance(document, list):
        return [renamed(each, names, key) for each in document]
    return names.get(document, document) if key in _HOLD_NAMES else document


def chosen_columns(columns: str | Iterable[str] | None, results: Document) -> list[str] | None:
    """The columns' titles. A column may be named by its title, or by its key in the results."""
    if columns is None:
        return None
    titles = {"error": "error rate", "leak": "bits leaked", "regret": "simple regret"}
    titles |= {name.replace(" ", "_"): title for title in KEYS for name in (title, KEYS[title])}
    at_hand, chosen = usual_columns(results, in_full=True), []
    always = ["agent", *(results["settings"].get("sweep") or {})]
    for given in columns.split(",") if isinstance(columns, str) else map(str, columns):
        if given.strip() in always:
            continue
        if (name := re.sub("[ -]", "_", given.strip().lower())) not in titles:
            raise unknown("column", given, [title.replace(" ", "_") for title in KEYS])
        if titles[name] not in at_hand:
            raise CopycatError(f"this run has no figures for {titles[name]}; leave that column out")
        chosen.append(titles[name])
    if not chosen:
        raise CopycatError("name at least one column of figures, such as error")
    return list(dict.fromkeys(chosen))


def checked_width(width: float | None, default: float = WIDTH) -> float:
    """The figures' width in inches."""
    if width is not None and not 2.5 <= real("width", width, 0) <= 30:
        raise CopycatError(f"width is in inches, from 2.5 to 30; got {width}. A column has 3.3")
    return default if width is None else float(width)
