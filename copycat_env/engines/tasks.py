"""Units of work, and how they travel to other processes."""

import os
import pickle
import platform
import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from typing import Any

from ..drivers.streams import stream
from ..drivers.threads import one_thread
from ..inputs.errors import CopycatError
from ..model.versions import __version__, installed_version
from ..plugins.modules import OURS, digest_of_package, library_version
from ..transport.pickling import dumps
from ..transport.snapshot import Snapshot

Task = Callable[[], Any]
# An engine maps tasks to their results in order, and takes new tasks only as it has room.
Engine = Callable[[Iterable[Task]], Iterator[Any]]

_IMPORTED = uuid.uuid4().hex
_ONE_AT_A_TIME = threading.Lock()  # a worker's threads share its modules and global generators


def run_here(tasks: Iterable[Task]) -> Iterator[Any]:
    """The engine that needs no other process."""
    for task in tasks:
        with one_thread():
            result = task()
        yield result


class Packer:
    """Turns tasks into bytes, along with the code of the agents and observers that they use."""

    def __init__(self, plugins: Iterable[object]) -> None:
        self._plugins = plugins

    @cached_property  # not before the first task: by then, playing has made its imports
    def _shared(self) -> tuple[tuple[object, ...], Callable[[object], bytes]]:
        snapshot, dump = Snapshot.of(*self._plugins)
        # The head is plain data, which a worker of any version can read.
        return (_this_process(), _build(), snapshot.libraries, pickle.dumps(snapshot)), dump

    def __call__(self, task: Task) -> bytes:
        head, dump = self._shared
        try:
            return pickle.dumps((*head, dump(task)))
        except Exception as error:  # a user's __reduce__ may raise anything
            raise CopycatError(
                f"an agent or observer cannot be sent to workers ({error}); "
                "open files and locks inside its methods, or run with one job"
            ) from None


def run_packed(parcel: bytes) -> bytes:
    """Run a packed task, and pickle its result."""
    sender, build, libraries, snapshot, pickled = pickle.loads(parcel)
    _require_same(build, _build())
    with _ONE_AT_A_TIME:
        if sender != _this_process():  # a cluster of threads has the user's own modules
            _require_same(libraries, {name: _version_here(name) for name in libraries})
            pickle.loads(snapshot).adopt()
        try:
            task = pickle.loads(pickled)
        except Exception as error:
            raise CopycatError(
                f"a worker cannot unpack an agent or observer ({type(error).__name__}: {error}); "
                "define it in a file that is imported, or run with one job"
            ) from None
        return dumps(next(run_here([task])))


def _this_process() -> tuple[str, int]:
    return _IMPORTED, os.getpid()


@cache
def _build() -> dict[str, str]:
    """What must be the same on a worker, for its figures to be those of this process."""
    code = "".join(digest_of_package(name)[:6] for name in OURS)
    rng = stream(0, "build", 0, "draws")
    draws: list[Any] = [
        rng.standard_normal(),
        rng.random(),
        rng.integers(2**40),
        *rng.permutation(6),
    ]
    return {
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "linear-bandit-copycat": f"{__version__} (code {code})",
        "scikit-learn": ".".join(installed_version("scikit-learn").split(".")[:2]),
        "a NumPy whose random draws sum to": f"{sum(draws):.6f}",
    }


def _version_here(library: str) -> str:
    name = library.removesuffix("'s code")
    with suppress(ImportError):
        import_module(name)
    if name not in sys.modules:
        return "not installed"
    return digest_of_package(name) if name != library else library_version(name) or "unknown"


def _require_same(ours: dict[str, str], workers: dict[str, str]) -> None:
    for name, version in ours.items():
        if workers.get(name) != version:
            raise CopycatError(
                f"a worker has {name} {workers.get(name)}, and this process has {version}; "
                "install the same on every machine, and restart the workers and this process"
            )
