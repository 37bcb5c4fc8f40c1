"""A run's folder: whose it is, and which of the work in it still holds."""

import itertools
import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from ..inputs.errors import CopycatError
from ..model.versions import behaviour_of
from ..reports.files import RUN_FORMAT, damaged, read_document, write_document
from ..reports.outputs import outputs_in
from ..trials.tally import Tally
from ..trials.trial import CHUNK, Trial
from .determinism import Fingerprint, agree, probe_rewards
from .episode_table import SHEET, Parts
from .growth import Difference, check_settings, places_of
from .identity import Basis, digest_of_file, inventory_of, parts_of, plain_options, sketch_of
from .migration import from_format_1

_DAMAGE = (LookupError, TypeError, ValueError, AttributeError)


class _Stored(NamedTuple):
    """What a folder holds of one trial. `whole` is the tally before a last chunk that was short."""

    sketch: Any
    basis: Basis
    tally: Tally
    played_with: list[dict[str, str]]
    whole: Tally


class Checkpoint:
    """The tallies of a run so far, kept in `run.json` beside all that they rest on.

    Make it before anything is played: that reads the folder, and refuses another run's. Then
    `reconcile` decides which of the stored work to keep. `keeps_episodes` is true if this run
    keeps them, or the stored one did.
    """

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        trials: list[Trial],
        versions: dict[str, str],
        keeps_episodes: bool,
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
        self._whole = [Tally() for _ in trials]
        self._stored: dict[int, _Stored] = {}  # by the trial's place
        self._stored_run: dict[str, Any] = {}
        self.keeps_episodes = False
        if self._path.exists():
            stored = read_document(self._path, RUN_FORMAT)
            try:
                self._load(stored)
            except Difference as difference:
                raise CopycatError(
                    f"{folder} holds another run, which differs in {difference}; repeat that "
                    f"run's settings, or choose another folder{difference.advice(stored['run'])}"
                ) from None
            except CopycatError:
                raise
            except _DAMAGE as error:
                raise damaged(self._path, error) from None
        taken = [] if self._path.exists() else outputs_in(folder)
        if keeps_episodes and not self.keeps_episodes and (folder / SHEET).exists():
            taken.append(folder / SHEET)
        if taken:
            raise CopycatError(
                f"{folder} holds a {taken[0].name} that is not of this run; choose another folder"
            )
        self.keeps_episodes |= keeps_episodes

    def _load(self, stored: dict[str, Any]) -> None:
        places = places_of(stored["run"], self._trials)
        if stored["format"] == 1:
            stored = from_format_1(stored, [self._trials[place] for place in places])
        self._check_identity(stored, places)
        self._stored_run, self.keeps_episodes = stored["run"], stored.get("keeps_episodes", False)
        columns = [stored[key] for key in ("data", "bases", "tallies", "played_with")]
        columns.append(stored.get("whole_chunks", [None] * len(places)))
        for place, sketch, basis, tally, played_with, whole in zip(places, *columns, strict=True):
            basis, parts = Basis.from_json(basis), self._bases[place].code
            if len(basis.code) == len(parts):  # a prior's name changes as a sweep gains a key
                basis.code = dict(zip(parts, basis.code.values(), strict=True))
            whole = Tally.from_json(whole) if whole else Tally()
            self._stored[place] = _Stored(
                sketch, basis, Tally.from_json(tally), [*played_with], whole
            )

    def _check_identity(self, stored: dict[str, Any], places: list[int]) -> None:
        now: dict[str, Any] = self._identity
        is_same_data = agree(stored["data"], [now["data"][place] for place in places])
        check_settings(stored["run"], self._trials[places[0]], is_same_data)
        for part, options in now["options"].items():
            before = stored["options"].get(part, {})
            if any(before.get(key, value) != value for key, value in options.items()):
                raise Difference(f"the options of {part}")
        # Another version of the reader may make other arms, and another noise, of the same table.
        if not is_same_data and stored["reader"] == now["reader"]:
            raise Difference("the instance's data")

    def reconcile(self, fingerprints: dict[int, Fingerprint | None]) -> list[str]:
        """Keep the stored work that still means the same. Return a note on each cause of loss."""
        for place, (basis, trial) in enumerate(zip(self._bases, self._trials, strict=True)):
            basis.rewards, basis.fingerprint = probe_rewards(trial), fingerprints.get(place)
        stale: dict[str, list[str]] = {}
        for place, stored in self._stored.items():
            trial, tally = self._trials[place], stored.tally
            if change := self._change(place, stored):
                cause = f"{{}} again, since {change}"
            else:
                short, cause = tally.episodes % CHUNK, ""
                if short and tally.episodes < trial.settings.episodes:
                    tally = stored.whole
                    again = f"the last {stored.tally.episodes - tally.episodes:,} episodes of {{}}"
                    cause = f"{again} again, since episodes are scored in blocks of {CHUNK:,}"
                self.tallies[place], self._whole[place] = tally, stored.whole
                self._played_with[place] = stored.played_with
                for part, digests in self._bases[place].code.items():
                    digests.insert(0, stored.basis.code[part][0])  # as a new process would find it
            if cause and stored.tally.episodes:
                stale.setdefault(cause, []).append(trial.label)
        if not stale:
            return []
        aside = self._set_aside()
        return [
            f"Playing {cause.replace('{}', ', '.join(dict.fromkeys(labels)), 1)}. "
            f"The old files are in {aside}."
            for cause, labels in stale.items()
        ]

    def _change(self, place: int, stored: _Stored) -> str | None:
        """Why none of a trial's stored work can be kept, if that is so."""
        settings, data = self._trials[place].settings, self._identity["data"]
        if not agree(stored.sketch, data[place]):
            return "the instance's data is not as an earlier version read it"
        if (before := self._stored_run["rehearsals"]) != settings.rehearsals:
            return (
                f"with more episodes, Chloe's default training set grows from {before:,} episodes "
                f"to {settings.rehearsals:,}"
            )
        if stored.tally.episodes < min(CHUNK, settings.episodes):
            return f"episodes are scored in blocks of {CHUNK:,}"
        if self.keeps_episodes and not Parts(self._folder).cover(stored.tally):
            return "the folder has no record of each episode"
        return self._bases[place].change_since(stored.basis)

    def _set_aside(self) -> Path:
        places = (self._folder / f"earlier-{number}" for number in itertools.count(1))
        aside = next(each for each in places if not each.exists())
        try:
            aside.mkdir()
            shutil.copy(self._path, aside)
            sheet = [*self._folder.glob(SHEET)] if self.keeps_episodes else []
            for file in outputs_in(self._folder) + sheet:  # or they would pass for the new work's
                file.rename(aside / file.name)
        except OSError as error:
            raise CopycatError(
                f"cannot keep the old files in {aside}: {error.strerror}; mend that and run again"
            ) from None
        return aside

    def record(self, place: int, before: Tally) -> None:
        """Store the tallies, after this version has added a chunk to one."""
        self._whole[place] = before if self.tallies[place].episodes % CHUNK else Tally()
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
            "tallies": [each.to_json() for each in self.tallies],
            "whole_chunks": [each.to_json() if each.episodes else None for each in self._whole],
            "keeps_episodes": self.keeps_episodes,
        }
        write_document(self._path, document, version=RUN_FORMAT)


def _last_change(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0
