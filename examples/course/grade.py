"""Grade an assignment.

python grade.py 1                        your own work, in the assignment's folder
python grade.py 1 FOLDER                 one submission
python grade.py 1 FOLDER --class --seed PHRASE --out MARKS       a folder of submissions
"""

import argparse
import hashlib
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from grading import reports
from grading.rubric import mark

ASSIGNMENTS = {
    folder.name[1:].partition("_")[0]: folder
    for folder in sorted(Path(__file__).parent.glob("assignments/a[0-9]*_*"))
}


def grade_class(marker: Callable[[Path], reports.Marks], folder: Path, out: Path) -> None:
    """Mark each subfolder or Python file of `folder` as one student's work."""
    places = [
        place
        for place in sorted(folder.glob("[!._]*"))
        if (place.is_dir() and place.resolve() != out.resolve()) or place.suffix == ".py"
    ]
    if not places:
        sys.exit(f"{folder} holds no submission; give each student a subfolder or a .py file")
    if (out / "gradebook.csv").exists():
        sys.exit(f"{out} holds a gradebook already; choose another folder for --out")
    students = {}
    for place in places:
        name = place.stem if place.is_file() and place.with_suffix("") not in places else place.name
        students[name] = marker(place)
        reports.write_results(out / "students" / name, students[name])
        print(f"{reports.total(students[name]):5g}  {name!r}", flush=True)
    reports.write_gradebook(out / "gradebook.csv", students)
    reports.write_leaderboard(out / "leaderboard.csv", students)
    print(f"The gradebook and the leaderboard are in {out}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("assignment", choices=ASSIGNMENTS)
    add("folder", nargs="?", type=Path, help="the work to grade (the assignment's own folder)")
    add("--class", dest="whole_class", action="store_true", help="FOLDER has many students' work")
    add("--seed", help="any text; one seed gives one set of episodes")
    add("--out", type=Path, help="a folder for results.json, or for a class's files")
    add("--seconds", type=float, help="the time limit of each part (the rubric's)")
    args = parser.parse_args()
    folder = args.folder or ASSIGNMENTS[args.assignment]
    if not folder.exists():
        parser.error(f"there is no {folder}; check the path")
    if args.whole_class and None in (args.folder, args.seed, args.out):
        parser.error("--class needs a FOLDER, a --seed that students do not know, and --out")
    if args.seconds is not None and not args.seconds > 0:
        parser.error("--seconds must be above 0")
    try:
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {args.out} ({error.strerror}); choose another folder")

    rubric = import_module(f"assignments.{ASSIGNMENTS[args.assignment].name}.rubric").RUBRIC
    rubric = replace(rubric, seconds=args.seconds or rubric.seconds)
    seed = int.from_bytes(hashlib.sha256((args.seed or "practice").encode()).digest()[:15])
    marker = partial(mark, rubric, ASSIGNMENTS[args.assignment], seed=seed)
    if args.whole_class:
        grade_class(marker, folder, args.out)
    else:
        marks = marker(folder)
        if args.out:
            reports.write_results(args.out, marks)
        print(reports.as_text(marks))


if __name__ == "__main__":
    main()
