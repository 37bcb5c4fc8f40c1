"""The built-in instances, by name."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..inputs.errors import CopycatError, unknown
from ..inputs.limits import MAX_DIM, check_size, real, whole
from ..inputs.specs import Value, check_options, options_of, parse_spec
from ..model.instance import Instance
from ..model.priors import Duel, Normal


def duel(dim: int = 16, gap: float = 0.2) -> Instance:
    """Basis arms with means 1, 1 - gap and zeros, at random places."""
    dim = whole("dim", dim, 1, MAX_DIM)
    gap = real("gap", gap, 0, 1)
    scale = math.sqrt((1 + (1 - gap) ** 2) / dim)
    return Instance(np.eye(dim), prior=Duel(dim, scale, gap))


def independent(dim: int = 16) -> Instance:
    """Basis arms with independent standard normal means."""
    dim = whole("dim", dim, 1, MAX_DIM)
    return Instance(np.eye(dim), prior=Normal(dim, 1.0))


def sphere(n_arms: int = 64, dim: int = 16) -> Instance:
    """Fixed random unit arms; θ is a random unit vector."""
    shape = check_size(n_arms, dim)
    # RandomState's output is frozen across NumPy releases, so a name always means the same arms.
    arms = np.random.RandomState(0).standard_normal(shape)
    return Instance(arms / np.linalg.norm(arms, axis=1, keepdims=True))


def soare(dim: int = 8, angle: float = 0.1) -> Instance:
    """Basis arms and one more at a small angle to the first; the true θ is 2·e1."""
    basis = np.eye(whole("dim", dim, 2, MAX_DIM))
    angle = real("angle", angle, 0, math.pi)
    rival = math.cos(angle) * basis[0] + math.sin(angle) * basis[1]
    return Instance(np.vstack([basis, rival]), theta=2 * basis[0])


def diabetes() -> Instance:
    """Real data: scikit-learn's table of 442 patients, a row for each arm."""
    from .tables import read_diabetes

    return read_diabetes()


INSTANCES: dict[str, Callable[..., Instance]] = {
    build.__name__: build for build in (duel, independent, sphere, soare, diabetes)
}


def make_instance(spec: str | Instance) -> Instance:
    """The instance that a spec such as "duel,dim=64" names. An `Instance` is passed through."""
    return swept_instance(spec, {})


def swept_instance(spec: str | Instance, overrides: dict[str, Value]) -> Instance:
    """The instance at a point of a sweep, which overrides some of the spec's options."""
    if isinstance(spec, Instance):
        if overrides:
            raise unknown("sweep setting", next(iter(overrides)), ["budget", "noise"])
        return spec
    if not isinstance(spec, str):
        raise CopycatError(
            f"instance must be a name such as 'duel,dim=64' or an Instance; got a "
            f"{type(spec).__name__}. Use Instance(arms) for an array, read_table(...) for a table"
        )
    name, options = parse_spec(spec)
    if name not in INSTANCES:
        if Path(name).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"):
            raise CopycatError(
                f"{name!r} is no instance's name; give a file to --table or read_table"
            )
        raise unknown("instance", name, INSTANCES)
    for key in overrides:
        if key not in options_of(INSTANCES[name]):
            raise unknown("sweep setting", key, ["budget", "noise", *options_of(INSTANCES[name])])
    options |= overrides
    check_options(name, INSTANCES[name], options)
    built = INSTANCES[name](**options)
    return Instance(
        built.arms,
        built.theta,
        noise=built.noise,
        labels=built.labels,
        name=spec,
        notes=built.notes,
        prior=built.prior,
    )
