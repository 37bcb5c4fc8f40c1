"""Build the students' hand-out, and a Gradescope autograder for each assignment.

python build.py OUT
"""

import argparse
import secrets
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from grade import ASSIGNMENTS

COURSE = Path(__file__).resolve().parent

SETUP = """#!/usr/bin/env bash
set -euo pipefail
cd "${{AUTOGRADER:-/autograder}}/source"
python=python3
$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' || python=python3.11
if ! $python -m venv venv; then
    apt-get update
    DEBIAN_FRONTEND=noninteractive apt-get install -y $python $python-venv
    $python -m venv venv
fi
venv/bin/pip install --no-cache-dir {requirement}
"""

RUN = """#!/usr/bin/env bash
set -euo pipefail
cd "${{AUTOGRADER:-/autograder}}"
source/venv/bin/python source/grade.py {number} submission --seed={seed} --out results
"""


def wheel_of(package: str, folder: Path) -> Path:
    """A wheel of linear-bandit-copycat, so that students and Gradescope get the same release."""
    words = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, package]
    subprocess.run(words, check=False)
    wheels = list(folder.glob("linear_bandit_copycat-*.whl"))
    if not wheels:
        sys.exit(
            f"{package} gave no wheel; give --package the project's checkout, wheel or git URL"
        )
    return wheels[0]


def add_course(archive: ZipFile, assignments: list[Path], wheel: Path) -> None:
    """The grader and these assignments. Nothing in solutions/ is ever added, nor any model."""
    archive.write(wheel, wheel.name)
    archive.write(COURSE / "grade.py", "grade.py")
    for folder in [COURSE / "grading", *assignments]:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and file.suffix not in (".pyc", ".zip"):
                archive.write(file, file.resolve().relative_to(COURSE))


def add_script(archive: ZipFile, name: str, text: str) -> None:
    entry = ZipInfo(name)
    entry.create_system, entry.external_attr = 3, 0o100755 << 16  # an executable Unix file
    archive.writestr(entry, text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("out", type=Path, help="a new folder for the zip files")
    add("--package", help="linear-bandit-copycat's checkout, wheel or git URL (this checkout)")
    add("--seed", default=secrets.token_hex(16), help="the autograders' seed (a random one)")
    args = parser.parse_args()
    if args.out.exists() and (args.out.is_file() or any(args.out.iterdir())):
        parser.error(f"{args.out} is in use; choose a new folder")
    with tempfile.TemporaryDirectory() as scratch:
        wheel = wheel_of(args.package or str(COURSE.parent.parent), Path(scratch))
        args.out.mkdir(parents=True, exist_ok=True)
        with ZipFile(args.out / "handout.zip", "w", ZIP_DEFLATED) as archive:
            add_course(archive, list(ASSIGNMENTS.values()), wheel)
            guide = (COURSE / "STUDENTS.md").read_text(encoding="utf-8")
            archive.writestr("README.md", guide.replace("WHEEL", wheel.name))
        for number, folder in ASSIGNMENTS.items():
            needs_torch = any(b"stable_baselines3" in f.read_bytes() for f in folder.glob("*.py"))
            requirement = shlex.quote(f"./{wheel.name}{'[rl]' if needs_torch else ''}")
            with ZipFile(args.out / f"autograder-{number}.zip", "w", ZIP_DEFLATED) as archive:
                add_course(archive, [folder], wheel)
                add_script(archive, "setup.sh", SETUP.format(requirement=requirement))
                run = RUN.format(number=number, seed=shlex.quote(args.seed))
                add_script(archive, "run_autograder", run)
    print(f"Give students {args.out / 'handout.zip'}. The autograders hold the seed: keep them.")


if __name__ == "__main__":
    main()
