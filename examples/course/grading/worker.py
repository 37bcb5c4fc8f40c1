"""What runs inside a submission's process: it loads the student's file and answers requests."""

import importlib.util
import json
import os
import pickle
import sys
import traceback
from collections.abc import Generator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from copycat_env import Problem, Pulls, Transcript


class Mistake(Exception):
    """A fault that needs no traceback."""


class Worker:
    """Each public method is a request that the grader can send."""

    def __init__(self, file: Path) -> None:
        self._file = file

    @cached_property
    def _module(self) -> ModuleType:
        spec: Any = importlib.util.spec_from_file_location("submission", self._file)
        module = sys.modules["submission"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def _named(self, name: str) -> Any:
        if not hasattr(self._module, name):
            raise Mistake(f"{self._file.name} has no {name}; keep the names of the starter file.")
        return getattr(self._module, name)

    def call(self, name: str, arguments: tuple[Any, ...]) -> Any:
        value = self._named(name)(*arguments)
        with suppress(ValueError):  # a ragged tuple, such as all that lstsq returns
            if np.asarray(value).dtype.kind in "fiub":
                return np.asarray(value, dtype=float).tolist()
        raise Mistake(f"{name} must return a number or one array, not a {type(value).__name__}.")

    def make(self, name: str) -> None:
        self._player = self._named(name)()

    def load_model(self, name: str) -> None:
        if not Path(name).is_file():
            raise Mistake(f"There is no {name} beside {self._file.name}; train and save it.")
        from copycat_agents import SB3Agent

        self._player = SB3Agent(name)

    def pose(self, problem: Problem) -> None:
        self._problem = problem

    def start(self, entropy: int) -> dict[str, Any]:
        self._episode = self._player.play(self._problem, np.random.default_rng(entropy))
        if not isinstance(self._episode, Generator):
            raise Mistake("play must be a generator: yield Pulls, then return an arm's index.")
        return self.send(None)

    def send(self, means: list[float] | None) -> dict[str, Any]:
        try:
            pulls = self._episode.send(None if means is None else np.array(means))
        except StopIteration as stop:
            if not isinstance(stop.value, int | np.integer):
                raise Mistake(f"play must return an arm's index; got {stop.value!r:.80}.") from None
            return {"arm": int(stop.value)}
        if not isinstance(pulls, Pulls):
            raise Mistake(f"play must yield Pulls; it yielded {pulls!r:.80}.")
        key = "coefficients" if pulls.arms is None else "arms"
        return {key: getattr(pulls, key).tolist(), "counts": pulls.counts.tolist()}

    def fit(self, problem: Problem, seen: list[Transcript], best_arms: Any, entropy: int) -> None:
        self._player.fit(problem, seen, best_arms, np.random.default_rng(entropy))

    def score(self, problem: Problem, seen: list[Transcript]) -> Any:
        scores = self._player.score_many(problem, seen)
        if any(np.shape(each) != (problem.n_arms,) for each in scores):
            raise Mistake(f"score must return a number for each of the {problem.n_arms} arms.")
        return np.asarray(scores, dtype=float).tolist()


def described(error: BaseException, folder: Path, megabytes: int) -> str:
    """A fault in words for the student, with the lines of their own code that led to it."""
    if isinstance(error, Mistake):
        return str(error)
    if isinstance(error, NotImplementedError):
        return "Not written yet."
    if isinstance(error, SystemExit):
        headline = "Your code asked to exit; return a value instead."
    elif isinstance(error, MemoryError):
        headline = f"Your code ran past the memory limit of {megabytes} MB."
    else:
        headline = f"Your code crashed with {type(error).__name__}."
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if Path(frame.filename).is_relative_to(folder)]
    lines = traceback.format_list(theirs[-3:]) + traceback.format_exception_only(error)
    return f"{headline}\n{''.join(lines).replace(f'{folder}{os.sep}', '')[:1500]}".rstrip()


def main() -> None:
    file, given, megabytes = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    # The channel moves off the standard streams, so that print and input cannot disturb it.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (megabytes * 2**20,) * 2)
    sys.path += [str(file.parent), given]
    worker = Worker(file)
    while requests.peek(1):
        request, arguments = pickle.load(requests)
        try:
            reply = json.dumps([False, getattr(worker, request)(*arguments)])
        except BaseException as error:
            reply = json.dumps([True, described(error, file.parent, megabytes)])
        print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
