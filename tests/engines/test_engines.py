import json
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from copycat_agents import Uniform
from copycat_env import CopycatError, benchmark

AGENT = """
from functools import lru_cache
from copycat_agents import ODLinBAI
from neighbour_of_agent import WORD

@lru_cache
def word():
    return WORD

class Mine(ODLinBAI):
    def play(self, problem, rng):
        assert word() == "here"
        return super().play(problem, rng)
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A run with a user's two files and the trained observer, and its results on one core."""
    folder = tmp_path_factory.mktemp("user")
    (folder / "agent.py").write_text(AGENT)
    (folder / "neighbour_of_agent.py").write_text("WORD = 'here'")
    options = {
        "agents": [f"{folder / 'agent.py'}:Mine", "weighing"],
        "instance": "sphere,n_arms=9,dim=4",
        "budget": 100,
        "episodes": 8_500,
        "rehearsals": 200,
    }
    expected = benchmark(**options)
    for file in folder.glob("*.py"):  # other machines would not have it
        if file.name != "agent.py":
            file.unlink()
    return options, expected


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [2, 3])
def test_any_number_of_jobs_gives_the_same_results(job, jobs):
    options, expected = job
    assert benchmark(**options, jobs=jobs) == expected


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, all on loopback."""
    from distributed import Client

    dask, contact = str(Path(sys.executable).with_name("dask")), tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [dask, "scheduler", *local, "--port", "0", "--scheduler-file", contact]
    processes = [subprocess.Popen(command, **quiet)]
    try:
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        command = [dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        processes += [subprocess.Popen(command, **quiet) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed_midway(job, cluster, tmp_path):
    (options, expected), (address, client, processes) = job, cluster
    saved, scored_at_kill = tmp_path / "out/run.json", []

    def scored():
        return sum(each["episodes"] for each in json.loads(saved.read_text())["tallies"])

    def kill_a_busy_worker():
        wait_for(lambda: saved.exists() and scored() >= 4000 and all(client.processing().values()))
        processes[1].kill()
        scored_at_kill.append(scored())

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    assert benchmark(**options, scheduler=address, out=saved.parent) == expected
    killer.join()
    assert scored_at_kill[0] < 17_000 and len(client.nthreads()) == 1


@pytest.mark.slow
def test_a_cluster_without_workers_or_scheduler_is_an_error(cluster, monkeypatch):
    address, _, (scheduler, *workers) = cluster
    for worker in workers:
        worker.kill()
    monkeypatch.setattr("copycat_env.engines.cluster._WORKERLESS_SECONDS", 1)
    with pytest.raises(CopycatError, match="has no worker"):
        benchmark("uniform", scheduler=address)
    monkeypatch.setattr("copycat_env.engines.cluster._WORKERLESS_SECONDS", 60)
    threading.Timer(2, scheduler.kill).start()
    with pytest.raises(CopycatError, match="scheduler"):
        benchmark("uniform", scheduler=address)


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer_is_one_line(copycat, listening):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        status, _, err = copycat("bench", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2 and err.count("\n") == 1 and "no Dask scheduler answers" in err


def test_an_agent_that_cannot_travel_is_named():
    agent = Uniform()
    agent.lock = threading.Lock()
    with pytest.raises(CopycatError, match="cannot be sent to workers"):
        benchmark(agent, jobs=2)
