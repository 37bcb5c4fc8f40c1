import json
import os
import subprocess
import sys
import sysconfig

import pytest

from probes import copy_of_the_project


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_when_installed_outside_the_checkout(tmp_path, source):
    project = copy_of_the_project(tmp_path)
    if source == "wheel":
        run(sys.executable, "-m", "build", project)  # by way of the source archive
        (package,) = project.glob("dist/*.whl")
    else:
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "all"]):
            run(*git, *words)
        package = f"git+{project.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package)
    project.rename(tmp_path / "gone")

    # The dependencies are borrowed. A path added this way does not bring the editable install.
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = {"cwd": tmp_path, "env": {"PATH": os.environ["PATH"]}}
    where = "import copycat_agents as a, copycat_env.rl as e; print(a.__file__, e.__file__)"
    assert run(python, "-c", where, **options).count(str(site)) == 2
    out = run(
        python.with_name("copycat"),
        "bench",
        "--episodes",
        20,
        "--rehearsals",
        40,
        "--json",
        **options,
    )
    assert sum("error_rate" in row for row in json.loads(out)["results"]) == 9
    assert (site / "copycat_env/suite/built_ins_2.json").is_file()
