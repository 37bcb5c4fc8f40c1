"""A run's folder: whose it is, and which of the work in it still holds."""

import itertools
import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..inputs.errors import CopycatError
from ..model.versions import behaviour_of
from ..reports.files import RUN_FORMAT, damaged, read_document, write_document
from ..reports.outputs import outputs_in
from ..secrecy.figures import SetTally
from ..trials.costs import Costs
from ..trials.tally import Tally
from ..trials.trial import Trial
from .determinism import Fingerprint, agree, probe_rewards
from .identity import Basis, digest_of_file, inventory_of, parts_of, plain_options, sketch_of
from .migration import from_format_1

_DAMAGE = (LookupError, TypeError, ValueError, AttributeError)


class Checkpoint:
    """The tallies of a run so far, kept in `run.json` beside all that they rest on.

    Make it before anything is played: that reads the folder, and refuses another run's. Then
    `reconcile` decides which of the stored work to keep.
    """

    def __init__(
        self, folder: Path, settings: dict[str, Any], trials: list[Trial], versions: dict[str, str]
    ) -> None:
        self._folder, self._path = folder, folder / "run.json"
        self._trials, self._versions = trials, versions
        self._parts = {name: part for trial in trials for name, part in parts_of(trial).items()}
        inventories = {name: inventory_of(part) for name, part in self._parts.items()}
        instances = {id(trial.instance): trial.instance for trial in trials}
        sketched = {key: sketch_of(instance) for key, instance in instances.items()}
        self._identity = {
            "run": json.loads(json.dumps(settings)),
            "options": {name: plain_options(part) for name, part in self._parts.items()},
            "reader": behaviour_of("tables"),
            "data": [sketched[id(trial.instance)] for trial in trials],
        }
        self._bases = [Basis.of(trial, inventories) for trial in trials]
        self._inputs: dict[str, tuple[Path, int]] = {}  # the files that the parts name
        for name, inventory in inventories.items():
            for label, path in inventory.files().items():
                self._inputs[label], digest = (path, _last_change(path)), digest_of_file(path)
                for basis in self._bases:
                    basis.files |= {label: digest} if name in basis.code else {}
        self.tallies = [Tally() for _ in trials]
        self._played_with: list[list[dict[str, str]]] = [[] for _ in trials]
        self._stored: dict[int, tuple[Any, Basis, Tally, Any]] = {}  # by the trial's place
        if self._path.exists():
            stored = read_document(self._path, RUN_FORMAT)
            try:
                self._load(stored)
            except CopycatError:
                raise
            except _DAMAGE as error:
                raise damaged(self._path, error) from None
        elif taken := outputs_in(folder):
            raise CopycatError(
                f"{folder} holds a {taken[0].name} that is not of this run; choose another folder"
            )

    def _load(self, stored: dict[str, Any]) -> None:
        # A run may gain agents, as the default line-up does from one release to the next.
        places = [n for n, each in enumerate(self._trials) if each.label in stored["run"]["agents"]]
        if stored["format"] == 1:
            stored = from_format_1(stored, [self._trials[place] for place in places])
        if difference := self._difference(stored, places):
            raise CopycatError(
                f"{self._folder} holds another run, which differs in {difference}; "
                "repeat that run's settings, or choose another folder"
            )
        columns = (stored[key] for key in ("data", "bases", "tallies", "played_with"))
        self._stored = {
            place: (data, Basis.from_json(basis), _tally(tally), list(played_with))
            for place, data, basis, tally, played_with in zip(places, *columns, strict=True)
        }

    def _difference(self, stored: dict[str, Any], places: list[int]) -> str | None:
        now: dict[str, Any] = dict(self._identity)
        agents = list(dict.fromkeys(self._trials[place].label for place in places))
        now |= {"run": now["run"] | {"agents": agents}, "data": [now["data"][n] for n in places]}
        is_same_data = agree(stored["data"], now["data"])
        # Another version of the reader may make other arms, and another noise, of the same table.
        is_reread = not is_same_data and stored["reader"] != now["reader"]
        for key, value in now["run"].items():
            if not agree(stored["run"].get(key), value) and (key != "noise" or is_same_data):
                return str(key)
        for part, options in now["options"].items():
            before = stored["options"].get(part, {})
            if any(before.get(key, value) != value for key, value in options.items()):
                return f"the options of {part}"
        return None if is_same_data or is_reread else "the instance's data"

    def reconcile(self, fingerprints: dict[int, Fingerprint | None]) -> list[str]:
        """Keep the stored work that still means the same. Return a note on each cause of loss."""
        for place, (basis, trial) in enumerate(zip(self._bases, self._trials, strict=True)):
            basis.rewards, basis.fingerprint = probe_rewards(trial), fingerprints.get(place)
        stale: dict[str, list[str]] = {}
        data: Any = self._identity["data"]
        for place, (sketch, basis, tally, played_with) in self._stored.items():
            change = self._bases[place].change_since(basis)
            if not agree(sketch, data[place]):
                change = "the instance's data is not as an earlier version read it"
            if change is None:
                self.tallies[place], self._played_with[place] = tally, played_with
                for part, digests in self._bases[place].code.items():
                    digests.insert(0, basis.code[part][0])  # as a new process would find it
            elif tally.episodes:
                stale.setdefault(change, []).append(self._trials[place].label)
        if not stale:
            return []
        aside = self._set_aside()
        return [
            f"Playing {', '.join(dict.fromkeys(labels))} again, since {change}. "
            f"The old files are in {aside}."
            for change, labels in stale.items()
        ]

    def _set_aside(self) -> Path:
        places = (self._folder / f"earlier-{number}" for number in itertools.count(1))
        aside = next(each for each in places if not each.exists())
        try:
            aside.mkdir()
            shutil.copy(self._path, aside)
            for file in outputs_in(self._folder):  # or they would pass for the new work's
                file.rename(aside / file.name)
        except OSError as error:
            raise CopycatError(
                f"cannot keep the old files in {aside}: {error.strerror}; mend that and run again"
            ) from None
        return aside

    def record(self, place: int) -> None:
        """Store the tallies, after this version has added to one."""
        if self._versions not in self._played_with[place]:
            self._played_with[place].append(self._versions)
        self.save()

    def note_state_after_play(self) -> None:
        """Let this process resume too, though playing has filled the caches of users' code."""
        digests = {name: inventory_of(part).digest for name, part in self._parts.items()}
        for basis in self._bases:
            basis.code = {p: [*dict.fromkeys([*old, digests[p]])] for p, old in basis.code.items()}

    def save(self) -> None:
        """Store the tallies as they stand."""
        written = {
            name for name, (path, time) in self._inputs.items() if _last_change(path) != time
        }
        for basis in self._bases:  # a file that changes during the run is a log, and no input
            basis.files = {name: each for name, each in basis.files.items() if name not in written}
        document = {
            "versions": self._versions,
            **self._identity,
            "bases": [each.to_json() for each in self._bases],
            "played_with": self._played_with,
            "tallies": [asdict(each) for each in self.tallies],
        }
        write_document(self._path, document, version=RUN_FORMAT)


def _tally(stored: dict[str, Any]) -> Tally:
    observers = {label: SetTally(**sums) for label, sums in stored["observers"].items()}
    return replace(Tally(**stored), observers=observers, costs=Costs(**stored.get("costs", {})))


def _last_change(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0
