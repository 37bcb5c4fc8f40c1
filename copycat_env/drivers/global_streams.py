"""The global random generators of NumPy, Python and torch, on which outside code often draws."""

import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def numpy_state() -> bytes:
    """Changes whenever something draws from NumPy's global generator."""
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


def global_state() -> tuple[object, ...]:
    """Changes whenever something draws from any of them."""
    torch = sys.modules.get("torch")
    return numpy_state(), random.getstate(), torch and torch.get_rng_state().numpy().tobytes()


@contextmanager
def seeded_globals(rng: np.random.Generator) -> Iterator[None]:
    """Seed them all from a child of `rng`, which stays where it is, and restore them after."""
    words = rng.spawn(1)[0].integers(2**32, size=8, dtype=np.uint32)
    numpys, pythons = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    torchs = getattr(sys.modules.get("torch"), "default_generator", None)
    before = torchs and torchs.get_state()
    try:
        np.random.seed(words[:4])  # noqa: NPY002
        random.seed(int.from_bytes(words[4:7].tobytes(), "little"))
        if torchs:
            torchs.manual_seed(int(words[7]))
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)
        if torchs:
            torchs.set_state(before)
