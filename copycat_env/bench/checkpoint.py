"""A run's folder: whose it is, and the work that is finished."""

import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..inputs.errors import CopycatError
from ..plugins.sources import fingerprint
from ..reports.files import damaged, read_document, write_document
from ..reports.outputs import OUTPUTS
from ..secrecy.suspects import SetTally
from .trial import Tally, Trial


class Checkpoint:
    """The tallies of a run so far, kept in `run.json` beside all that identifies the run."""

    def __init__(self, folder: Path, settings: dict[str, Any], trials: list[Trial]) -> None:
        self._path = folder / "run.json"
        self._identity = json.loads(json.dumps(_identity(settings, trials)))
        self.tallies = [Tally() for _ in trials]
        if self._path.exists():
            self._load()
        elif taken := [name for name in OUTPUTS if (folder / name).exists()]:
            raise CopycatError(
                f"{folder} holds a {taken[0]} that is not of this run; choose another folder"
            )

    def _load(self) -> None:
        stored = read_document(self._path)
        try:
            changed = [key for key, now in self._identity.items() if stored["run"].get(key) != now]
            if not changed:
                self.tallies = [
                    Tally(**each | {"observers": _set_tallies(each["observers"])})
                    for each, _ in zip(stored["tallies"], self.tallies, strict=True)
                ]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self._path, error) from None
        if changed:
            raise CopycatError(
                f"{self._path.parent} holds another run, which differs in {changed[0]}; "
                "repeat that run's settings, or choose another folder"
            )

    def save(self) -> None:
        """Store the tallies as they stand."""
        tallies = [asdict(each) for each in self.tallies]
        write_document(self._path, {"run": self._identity, "tallies": tallies})


def _set_tallies(stored: dict[str, dict[str, int]]) -> dict[str, SetTally]:
    return {label: SetTally(**sums) for label, sums in stored.items()}


def _identity(settings: dict[str, Any], trials: list[Trial]) -> dict[str, Any]:
    data = hashlib.sha256()
    for instance in {id(trial.instance): trial.instance for trial in trials}.values():
        theta = b"" if instance.theta is None else instance.theta.tobytes()
        data.update(
            instance.arms.tobytes() + theta + repr((instance.labels, instance.prior)).encode()
        )
    agents = {trial.label: trial.agent for trial in trials}
    plugins: dict[str, dict[str, Any]] = {"agent": agents, "observer": trials[0].observers}
    return {
        **settings,
        "the instance's data": data.hexdigest(),
        **{
            f"the code or options of {kind} {label}": fingerprint(plugin)
            for kind, named in plugins.items()
            for label, plugin in named.items()
        },
    }


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system drops the lock however this process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CopycatError(
            f"cannot make the folder {folder}: {error.strerror}; choose another"
        ) from None
    if sys.platform == "win32":
        yield
        return
    import fcntl
    import os

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CopycatError(f"another run is writing to {folder}; wait for it to end") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)
