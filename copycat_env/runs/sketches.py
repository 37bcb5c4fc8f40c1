"""An instance's data in a few numbers. Unlike a digest, these can bear a rounding error."""

import hashlib

import numpy as np

from ..inputs.arrays import Floats
from ..instances.instance import Instance

Sketch = dict[str, str | list[float]]


def sketch_of(instance: Instance) -> Sketch:
    """Of its labels, arms, means and rewards."""
    means = [] if instance.theta is None else _projections(instance.arms @ instance.theta)
    labels = hashlib.sha256(repr(instance.labels).encode()).hexdigest()[:16]
    sketch: Sketch = {"labels": labels, "arms": _projections(instance.arms), "means": means}
    if instance.rewards == Instance.rewards:  # the default is not stored
        return sketch
    return sketch | {"rewards": getattr(instance.prior, "digest", instance.rewards)}


def _projections(values: Floats) -> list[float]:
    """The length of the values, then their sums under some fixed, random weights."""
    flat, weights = values.ravel(), np.random.RandomState(0)
    return [
        float(np.linalg.norm(flat)),
        *(float(flat @ weights.randn(len(flat))) for _ in range(2)),
    ]


def is_digest_of(stored: Sketch, instances: list[Instance]) -> bool:
    """Whether this is no sketch, but the exact digest of all these instances that format 1 kept."""
    if "digest" not in stored:
        return False
    data = hashlib.sha256()
    for instance in dict.fromkeys(instances):
        theta = b"" if instance.theta is None else instance.theta.tobytes()
        described = repr((instance.labels, instance.prior)).encode()
        data.update(instance.arms.tobytes() + theta + described)
    return stored["digest"] == data.hexdigest()


def agree(stored: object, now: object) -> bool:
    """Whether two records are equal, but for rounding in their numbers."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return stored.keys() == now.keys() and all(agree(stored[key], now[key]) for key in now)
    if isinstance(stored, list) and isinstance(now, list):
        if len(stored) != len(now) or not all(isinstance(x, float) for x in stored + now):
            return len(stored) == len(now) and all(map(agree, stored, now))
        return bool(np.allclose(stored, now, 0, 1e-10 * np.abs(now).max(initial=0)))
    if isinstance(stored, float) and isinstance(now, float):
        return agree([stored], [now])
    return stored == now
