"""Marks as text, as Gradescope's results.json, and as a class's gradebook and leaderboard."""

import csv
import json
import math
from pathlib import Path
from textwrap import indent

from .rubric import Mark

FORMAT = 1
Marks = list[Mark]


def total(marks: Marks) -> float:
    return round(sum(each.points for each in marks), 1)


def ranked(marks: Marks) -> dict[str, float]:
    return {name: value for each in marks for name, value in each.ranked.items()}


def as_text(marks: Marks) -> str:
    """Each part's points and feedback, then the total."""
    lines = [
        f"{each.points:4g} / {each.part.points:<3} {each.part.name}\n"
        + indent(each.feedback, " " * 11)
        for each in marks
    ]
    return "\n".join([*lines, f"Total: {total(marks):g} / {sum(m.part.points for m in marks)}"])


def write_results(folder: Path, marks: Marks) -> None:
    """One student's results.json, in the fields of Gradescope's autograder specification."""
    results = {
        "score": total(marks),
        "stdout_visibility": "hidden",
        "extra_data": {"format": FORMAT},
        "tests": [
            {
                "name": each.part.name,
                "number": str(number),
                "score": each.points,
                "max_score": each.part.points,
                "output": each.feedback,
                "visibility": "visible",
            }
            for number, each in enumerate(marks, start=1)
        ],
        "leaderboard": [
            {"name": "points", "value": total(marks)},
            *(
                {"name": key, "value": value, "order": "asc"}
                for key, value in ranked(marks).items()
            ),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.json").write_text(json.dumps(results, indent=1), encoding="utf-8")


def write_gradebook(path: Path, students: dict[str, Marks]) -> None:
    """A row for each student: the points of each part, and the reasons for any that were lost."""
    head = [
        "student",
        "total",
        *(each.part.name for each in next(iter(students.values()))),
        "notes",
    ]
    rows = []
    for name, marks in students.items():
        lost = [each for each in marks if each.points < each.part.points]
        notes = " ".join(f"{each.part.name}: {each.feedback.splitlines()[0]}" for each in lost)
        rows.append([name, total(marks), *(each.points for each in marks), notes])
    _write_sheet(path, head, rows)


def write_leaderboard(path: Path, students: dict[str, Marks]) -> None:
    """Students by points, then by the rubric's ranked figures. Equals share a rank."""
    figures = list(dict.fromkeys(key for marks in students.values() for key in ranked(marks)))
    standing = {
        name: (-total(marks), *(ranked(marks).get(key, math.inf) for key in figures))
        for name, marks in students.items()
    }
    rows = [
        [
            1 + sum(other < standing[name] for other in standing.values()),
            name,
            total(students[name]),
            *(ranked(students[name]).get(key, "") for key in figures),
        ]
        for name in sorted(students, key=standing.__getitem__)
    ]
    _write_sheet(path, ["rank", "student", "total", *figures], rows)


def _write_sheet(path: Path, head: list[str], rows: list[list[object]]) -> None:
    def inert(cell: object) -> object:  # a spreadsheet would run a name such as =1+1
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
        )

    with path.open("w", newline="", encoding="utf-8-sig", errors="replace") as file:
        csv.writer(file).writerows(
            [[*head, "format"], *([*map(inert, row), FORMAT] for row in rows)]
        )
