"""Who handed in what: a class's download, grouped by student."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources.abc import Traversable
from pathlib import Path
from statistics import median

from .bundle import is_clutter, open_zip

_MOODLE = re.compile(
    r"(?s)(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission_[a-z]+(?:_(?P<file>.*))?"
)
_CANVAS = re.compile(  # what follows the name
    r"(?s)(?P<late>LATE_|late_)?(?P<id>\d+|anon_[A-Za-z0-9]{5})_"
    r"(?:(?P<attachment>\d+)_|(?=(?:text|link)\.html$))(?P<file>.+)"
)
_GROUP = re.compile(r"(?i)\b(team|group)(\b|\d)")
_DATE = re.compile(r"(^|_)20\d\d_(0[1-9]|1[0-2])_")  # whose numbers would pass for Canvas's IDs


@dataclass
class Student:
    """One row of the gradebook. `late` is None where the download does not tell."""

    name: str
    id: str = ""
    late: bool | None = None
    system: str = ""  # "canvas", "moodle", or nothing for plain names
    places: list[tuple[str, Traversable]] = field(default_factory=list)  # each with its own name

    @property
    def key(self) -> str:
        """Tells apart two students of one name."""
        return "_".join(filter(None, [self.name, self.id]))


def students_in(download: Traversable, leave_out: object = None) -> list[Student]:
    """Every file or folder goes to a student, unless it is clutter such as `.DS_Store`."""
    entries = list(_entries(download, leave_out))
    folders = {each.name for each in entries if each.is_dir()}
    plain = [each[0] for each in map(_canvas_readings, entries) if len(each) == 1]
    usual = {key: median(len(x[key]) for x in plain) for key in ("id", "attachment") if plain}
    students: dict[str, Student] = {}
    for entry in entries:
        found, file = _handed_in_by(entry, folders, usual)
        student = students.setdefault(found.key, found)
        student.places.append((file, entry))
        student.late = found.late or student.late
    return list(students.values())


def are_moodle_groups(students: list[Student]) -> bool:
    """Whether the names show it. Moodle names a group's files just as it does a student's."""
    found = [each for each in students if each.system == "moodle"]
    has_default_group = any(not each.id for each in found)
    return has_default_group or (bool(found) and all(_GROUP.search(each.name) for each in found))


def _listing(folder: Traversable, leave_out: object = None) -> list[Traversable]:
    def counts(entry: Traversable) -> bool:  # a student's name may begin with a full stop
        return not is_clutter(entry.name) or (bool(_naming(entry)) and entry.name[:2] != "._")

    entries = (each for each in folder.iterdir() if counts(each) and each != leave_out)
    return sorted(entries, key=lambda each: each.name)


def _entries(folder: Traversable, leave_out: object) -> Iterator[Traversable]:
    """The folder's entries, with those of any download or section inside it in its place."""
    listing = _listing(folder, leave_out)
    inside = {
        entry.name: opened
        for entry in listing
        if not _naming(entry) and (opened := _as_folder(entry)) is not None
    }
    folders = [each for each in listing if each.is_dir() and not _naming(each)]
    are_sections = _are_sections(folders) and not any(map(_is_code, listing))
    for entry in listing:
        opened, is_alone = inside.get(entry.name), len(listing) == 1
        is_zipped_whole = is_alone and not isinstance(opened, Path) and entry.is_dir()
        if opened is not None and (
            _is_download(opened, is_alone) or is_zipped_whole or (are_sections and entry.is_dir())
        ):
            yield from _entries(opened, leave_out)
        else:
            yield entry


def _as_folder(entry: Traversable) -> Traversable | None:
    if entry.is_dir():
        return entry
    if isinstance(entry, Path) and entry.suffix.lower() == ".zip":
        with suppress(OSError, zipfile.BadZipFile):
            return zipfile.Path(open_zip(entry))
    return None


def _is_code(entry: Traversable) -> bool:
    return entry.name.lower().endswith((".py", ".ipynb"))


def _is_download(folder: Traversable, is_alone: bool) -> bool:
    """Whether Canvas or Moodle named what it holds. A student's `run_1_500_steps.zip` was not."""
    listing = _listing(folder)
    named = {(parts["name"], parts["id"]) for _, parts in filter(None, map(_naming, listing))}
    has_own_code = any(_is_code(each) and not _naming(each) for each in listing)
    return len(named) >= (1 if is_alone else 2) and not has_own_code


def _are_sections(folders: list[Traversable]) -> bool:
    """Whether each holds no code, but several folders of code whose names occur nowhere else."""
    names = []
    for listing in map(_listing, folders):
        coded = [each.name for each in listing if each.is_dir() and _has_code(each)]
        if len(coded) < 2 or any(map(_is_code, listing)):
            return False
        names += coded
    return len(set(names)) == len(names)


def _has_code(folder: Traversable) -> bool:
    def counts(entry: Traversable) -> bool:
        is_link = isinstance(entry, Path) and entry.is_symlink()
        return not is_link and (_has_code(entry) if entry.is_dir() else _is_code(entry))

    return any(map(counts, _listing(folder)))


def _canvas_readings(entry: Traversable) -> list[dict[str, str]]:
    """Each way to read `name_user_attachment_file`: a name or a file may have numbers in it too."""
    text = entry.name
    starts = [each.end() for each in re.finditer("_", text)]
    has_no_name = re.match(r"(LATE_)?anon_|LATE_", text)
    found = [
        match.groupdict("") | {"name": text[: max(start - 1, 0)]}
        for start in ([0] if has_no_name else [*starts, 0])
        if (match := _CANVAS.fullmatch(text, start))
        and not _DATE.search(text[: match.start("file")])
        and not text[:start].endswith("_LATE_")
    ]
    return [] if entry.is_dir() else found


def _oddness(reading: dict[str, str], usual: dict[str, float]) -> float:
    return sum(abs(len(reading[key]) - length) for key, length in usual.items() if reading[key])


def _naming(
    entry: Traversable, usual: dict[str, float] | None = None
) -> tuple[str, dict[str, str]] | None:
    """Of Canvas's readings the first, unless another's IDs are nearer the class's in length."""
    if match := _MOODLE.fullmatch(entry.name):
        return "moodle", match.groupdict("")
    if readings := _canvas_readings(entry):
        return "canvas", min(readings, key=lambda each: _oddness(each, usual or {}))
    return None


def _handed_in_by(
    entry: Traversable, folders: set[str], usual: dict[str, float]
) -> tuple[Student, str]:
    """The student, and the name that they gave the file; for a folder, none."""
    if naming := _naming(entry, usual):
        system, parts = naming
        late = bool(parts["late"]) if "late" in parts else None
        return Student(parts["name"], parts["id"], late, system), parts["file"]
    if entry.is_dir():
        return Student(entry.name), ""
    stem = re.sub(r"(?i)(?<=.)(\.tar|\.py(?=\.txt$))?\.\w+$", "", entry.name)
    return Student(entry.name if stem in folders else stem), entry.name
