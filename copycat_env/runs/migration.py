"""Reading a `run.json` of format 1, which kept digests in place of options and versions."""

import hashlib
from typing import Any

from ..trials.trial import Trial
from .identity import Basis, sketch_of

_DATA = "the instance's data"


def from_format_1(stored: dict[str, Any], trials: list[Trial]) -> dict[str, Any]:
    """The document in today's format. Its tallies lack figures, so none of them is kept."""
    run = stored["run"]
    is_same_data = run[_DATA] == _digest_of_data(trials)
    return {
        "run": run,
        "options": {},
        "reader": 1,
        "data": [sketch_of(trial.instance) if is_same_data else None for trial in trials],
        "bases": [Basis({"game": 1, "secrecy": 1}, {}).to_json() for _ in trials],
        "played_with": [[{"linear-bandit-copycat": "0.1.0"}] for _ in trials],
        "tallies": stored["tallies"],
    }


def _digest_of_data(trials: list[Trial]) -> str:
    data = hashlib.sha256()
    for instance in {id(trial.instance): trial.instance for trial in trials}.values():
        theta = b"" if instance.theta is None else instance.theta.tobytes()
        described = repr((instance.labels, instance.prior)).encode()
        data.update(instance.arms.tobytes() + theta + described)
    return data.hexdigest()
