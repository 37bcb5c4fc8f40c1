"""Marks as text, as Gradescope's results.json, and as a class's spreadsheets."""

import csv
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from textwrap import indent

from .marking import Result
from .roster import Student
from .rubric import Rubric

FORMAT = 1
_MOST_LISTED = 20
Class = list[tuple[Student, Result | None]]  # None where the grader itself failed


def about_files(result: Result) -> list[str]:
    """What the grader has to say about the packaging."""
    return result.notes + ([f"Not used: {_listed(result.unused)}."] if result.unused else [])


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def as_text(result: Result, remarks: list[str]) -> str:
    """Each part's points and feedback, then the remarks and the total."""
    lines = [
        f"{each.points:4g} / {each.part.points:<3} {each.part.name}\n"
        + indent(each.feedback, " " * 11)
        for each in result.marks
    ]
    most = sum(each.part.points for each in result.marks)
    return "\n".join([*lines, *remarks, f"Total: {result.total:g} / {most}"])


def write_results(folder: Path, result: Result) -> None:
    """One student's results.json, in the fields of Gradescope's autograder specification."""
    results = {
        "score": result.total,
        "output": "\n".join(about_files(result)),
        "stdout_visibility": "hidden",
        "extra_data": {"format": FORMAT, "unused": result.unused},
        "tests": [
            {
                "name": each.part.name,
                "number": str(number),
                "score": each.points,
                "max_score": each.part.points,
                "output": each.feedback,
                "visibility": "visible",
            }
            for number, each in enumerate(result.marks, start=1)
        ],
        "leaderboard": [
            {"name": "points", "value": result.total},
            *(
                {"name": key, "value": value, "order": "asc"}
                for key, value in result.ranked.items()
            ),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.json").write_text(json.dumps(results, indent=1), encoding="utf-8")


def _reasons(result: Result) -> str:
    lost = [each for each in result.marks if each.points < each.part.points]
    reasons = [f"{each.part.name}: {each.feedback.partition(chr(10))[0]}" for each in lost]
    return " ".join([*result.notes, *reasons])


def write_gradebook(path: Path, rubric: Rubric, students: Class) -> None:
    """A row for each student: the points of each part, and the reasons for any that were lost."""
    parts = [each.name for each in rubric.parts]
    head = ["student", "total", "name", "id", "late", *parts, "notes", "unused", "format"]
    rows = []
    for student, result in students:
        who = [student.name, student.id, {True: "yes", False: "no", None: ""}[student.late]]
        if result is None:
            reason = "NOT GRADED: the grader failed; grade this student alone to see why."
            rows.append([student.key, "", *who, *[""] * len(parts), reason, "", FORMAT])
        else:
            points, remarks = (each.points for each in result.marks), _reasons(result)
            rows.append(
                [student.key, result.total, *who, *points, remarks, _listed(result.unused), FORMAT]
            )
    _write_sheet(path, head, rows)


def write_leaderboard(path: Path, students: Class) -> None:
    """Students by points, then by the rubric's ranked figures. Equals share a rank."""
    results = {student.key: result for student, result in students if result}
    figures = list(dict.fromkeys(key for each in results.values() for key in each.ranked))
    standing = {
        name: (-result.total, *(result.ranked.get(key, math.inf) for key in figures))
        for name, result in results.items()
    }
    rows = [
        [
            1 + sum(other < standing[name] for other in standing.values()),
            name,
            results[name].total,
            *(results[name].ranked.get(key, "") for key in figures),
            FORMAT,
        ]
        for name in sorted(results, key=standing.__getitem__)
    ]
    _write_sheet(path, ["rank", "student", "total", *figures, "format"], rows)


def write_imports(folder: Path, title: str, students: Class, are_groups: bool = False) -> None:
    """canvas.csv or moodle.csv, with just the columns that their importers take."""
    # Moodle skips a row that is older than the grade that it has, and so would skip a regrade.
    now = datetime.now(UTC).isoformat(timespec="seconds")
    known = [(student, result) for student, result in students if result and student.id.isdecimal()]
    if rows := [[s.name, s.id, "", "", "", r.total] for s, r in known if s.system == "canvas"]:
        head = ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", title]
        _write_sheet(folder / "canvas.csv", head, rows, "utf-8")
    if rows := [
        [f"Participant {student.id}", student.name, result.total, now, _reasons(result)]
        for student, result in known
        if student.system == "moodle" and not are_groups
    ]:
        head = ["Identifier", "Full name", "Grade", "Last modified (grade)", "Feedback comments"]
        _write_sheet(folder / "moodle.csv", head, rows, "utf-8")


def _write_sheet(
    path: Path, head: list[str], rows: list[list[object]], encoding: str = "utf-8-sig"
) -> None:
    def inert(cell: object) -> object:  # a spreadsheet would run a name such as =1+1
        is_formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
        return f"'{cell}" if is_formula else cell

    with path.open("w", newline="", encoding=encoding, errors="replace") as file:
        csv.writer(file).writerows([head, *(map(inert, row) for row in rows)])
