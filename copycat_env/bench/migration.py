"""Reading a `run.json` of format 1, which kept digests in place of options and versions."""

import hashlib
from contextlib import suppress
from typing import Any

from ..model.versions import behaviour_of
from ..plugins import registered
from ..plugins.inventory import Inventory
from ..plugins.modules import is_ours
from ..plugins.sources import FILE_PREFIX
from .identity import Basis, declared_options, parts_of, sketch_of
from .trial import Trial

_DATA = "the instance's data"


def from_format_1(
    stored: dict[str, Any], trials: list[Trial], inventories: dict[str, Inventory]
) -> dict[str, Any]:
    """The document in today's format. What its digests cannot vouch for is left unmatched."""
    run = stored["run"]
    is_same_data = run[_DATA] == _digest_of_data(trials)
    bases = []
    for trial in trials:
        code = {
            part: [inventories[part].digest]
            for part, plugin in parts_of(trial).items()
            if run.get(f"the code or options of {part}", "")
            == _digest_of_plugin(part, plugin, inventories[part])
        }
        bases.append(vars(Basis({"game": 1, "secrecy": 1}, code)))
    return {
        "run": run,
        "options": {},
        "reader": 1,
        "data": [sketch_of(trial.instance) if is_same_data else None for trial in trials],
        "bases": bases,
        "played_with": [[{"linear-bandit-copycat": "0.1.0"}] for _ in trials],
        "tallies": [each | {"strongest": {}} for each in stored["tallies"]],
    }


def _digest_of_data(trials: list[Trial]) -> str:
    data = hashlib.sha256()
    for instance in {id(trial.instance): trial.instance for trial in trials}.values():
        theta = b"" if instance.theta is None else instance.theta.tobytes()
        described = repr((instance.labels, instance.prior)).encode()
        data.update(instance.arms.tobytes() + theta + described)
    return data.hexdigest()


def _digest_of_plugin(part: str, plugin: object, inventory: Inventory) -> str | None:
    """The digest that format 1 kept, for a built-in or a file: the forms of which it was sound."""
    import joblib

    kind, _, label = part.partition(" ")
    module, name = type(plugin).__module__, type(plugin).__name__
    if is_ours(module):
        # The digest left out a built-in's class, so the label must tell that.
        point = registered(kind).get(label.partition(",")[0].strip())
        if behaviour_of(name) != 1 or name not in (label, point and point.attr):
            return None
        state, texts = declared_options(plugin), []
    elif module.startswith(FILE_PREFIX):
        state = vars(plugin)
        texts = [inventory.sources[each].text for each in sorted(inventory.sources)]
    else:
        return None
    with suppress(Exception):  # a lambda has no such hash
        return hashlib.sha256(joblib.hash(state).encode() + b"".join(texts)).hexdigest()
    return None
