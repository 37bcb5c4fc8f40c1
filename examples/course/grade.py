"""Grade an assignment.

python grade.py 1                        your own work, in the assignment's folder
python grade.py 1 --part 3               one part of it
python grade.py 1 WORK                   one submission: a folder, file, notebook or zip
python grade.py 1 DOWNLOAD --class --seed PHRASE --out MARKS       a whole class
"""

import argparse
import hashlib
import io
import sys
import traceback
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from grading import reports
from grading.bundle import Bundle, open_zip
from grading.marking import Result, mark
from grading.roster import Student, are_moodle_groups, students_in
from grading.rubric import Part, Rubric

ASSIGNMENTS = {
    folder.name[1:].partition("_")[0]: folder
    for folder in sorted(Path(__file__).resolve().parent.glob("assignments/a[0-9]*_*"))
}


def rubric_of(number: str) -> Rubric:
    rubric: Rubric = import_module(f"assignments.{ASSIGNMENTS[number].name}.rubric").RUBRIC
    return rubric


def parts_named(rubric: Rubric, word: str) -> list[Part]:
    """The part of this number or name, or those that mark this class."""
    return [
        part
        for number, part in enumerate(rubric.parts, 1)
        if word.lower() in (str(number), part.name.lower(), part.subject.lower())
    ]


def roster(download: Path, out: Path) -> list[Student]:
    if download.is_dir():
        students = students_in(download.resolve(), leave_out=out.resolve())
    elif zipfile.is_zipfile(download):
        students = students_in(zipfile.Path(open_zip(download)))
    else:
        sys.exit(f"{download} is no folder or zip; give --class the download of the whole class")
    if not students:
        sys.exit(f"{download} holds no submission; give each student a subfolder or a file")
    if len(students) == 1:
        print(f"Only one student was found. If {students[0].key!r} is the class, give that folder.")
    return students


def grade_class(
    marker: Callable[[Bundle], Result], students: list[Student], out: Path
) -> reports.Class:
    """Mark each student. A fault of the grader's own costs no one else their row."""
    results: reports.Class = []
    for student in students:
        try:
            result = marker(Bundle(student.places))
            reports.write_results(out / "students" / student.key, result)
        except Exception:
            traceback.print_exc()
            results.append((student, None))
            continue
        results.append((student, result))
        remarks = "".join(f"\n       {line}" for line in reports.about_files(result))
        print(f"{result.total:5g}  {student.key!r}{remarks}", flush=True)
    return results


def arguments() -> tuple[argparse.Namespace, Rubric]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("assignment", choices=ASSIGNMENTS)
    add("folder", nargs="?", type=Path, help="the work to grade (the assignment's own folder)")
    add("--part", action="append", help="a part's number or name; repeat for more (all of them)")
    add("--class", dest="whole_class", action="store_true", help="it has many students' work")
    add("--seed", help="any text; one seed gives one set of games and episodes")
    add("--out", type=Path, help="a folder for results.json, or for a class's files")
    add("--title", help="the assignment's name in Canvas, for canvas.csv (Assignment N)")
    add("--groups", action="store_true", help="Moodle's download is of group submissions")
    add("--seconds", type=float, help="the time limit of each part (the rubric's)")
    args = parser.parse_args()
    if args.folder and not args.folder.exists():
        parser.error(f"there is no {args.folder}; check the path")
    if args.whole_class and None in (args.folder, args.seed, args.out):
        parser.error("--class needs a FOLDER, a --seed that students do not know, and --out")
    if args.whole_class and (args.out / "gradebook.csv").exists():
        sys.exit(f"{args.out} holds a gradebook already; choose another folder for --out")
    if args.seconds is not None and not args.seconds > 0:
        parser.error("--seconds must be above 0")
    rubric = rubric_of(args.assignment)
    chosen: list[Part] = []
    for word in args.part or []:
        if not (named := parts_named(rubric, word)):
            listed = ", ".join(f"{n} {each.name}" for n, each in enumerate(rubric.parts, 1))
            parser.error(f"there is no part {word!r}; choose from: {listed}")
        chosen += named
    parts = [part for part in rubric.parts if part in chosen or not chosen]
    try:
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {args.out} ({error.strerror}); choose another folder")
    return args, replace(rubric, parts=parts, seconds=args.seconds or rubric.seconds)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a letter of someone's name
            stream.reconfigure(errors="backslashreplace")
    args, rubric = arguments()
    given = ASSIGNMENTS[args.assignment]
    seed = int.from_bytes(hashlib.sha256((args.seed or "practice").encode()).digest()[:15])
    marker = partial(mark, rubric, given, seed=seed)
    if not args.whole_class:
        place = args.folder or given
        result = marker(Bundle([("" if place.is_dir() else place.name, place)]))
        if args.out:
            reports.write_results(args.out, result)
        print(reports.as_text(result, reports.about_files(result) if args.folder else result.notes))
        return
    results = grade_class(marker, roster(args.folder, args.out), args.out)
    reports.write_gradebook(args.out / "gradebook.csv", rubric, results)
    reports.write_leaderboard(args.out / "leaderboard.csv", results)
    are_groups = args.groups or are_moodle_groups([student for student, _ in results])
    title = args.title or f"Assignment {args.assignment}"
    reports.write_imports(args.out, title, results, are_groups)
    if are_groups:
        print("There is no moodle.csv, as Moodle imports no group's ID; use gradebook.csv by hand.")
    elif (args.out / "moodle.csv").exists():
        print("If these are groups, do not upload moodle.csv: their IDs would pass for students'.")
    print(f"The gradebook of {len(results)} students and the leaderboard are in {args.out}")
    if failed := [student.key for student, result in results if result is None]:
        sys.exit(f"The grader failed on {failed}, whose rows have no marks; see the errors above")


if __name__ == "__main__":
    main()
