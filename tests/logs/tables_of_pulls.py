"""Made-up logs with a row for each pull, and what should be read from them."""

import numpy as np
import pandas as pd

from copycat_env.logs.columns import Layout
from copycat_env.logs.tables import read_log_table

NAMES = np.array(["none", "Red", "blue", "sky blue"])


def pulls(size=80, shown=1.0, seed=0, n_arms=4):
    """Each run tries every arm, then stays on the best with chance `shown`, else on any one."""
    rng = np.random.default_rng(seed)
    best = rng.integers(n_arms, size=size)
    last = np.where(rng.random(size) < shown, best, rng.integers(n_arms, size=size))
    arms = np.column_stack([np.tile(np.arange(n_arms), (size, 1)), *[last] * 8])
    runs, steps = np.indices(arms.shape).reshape(2, -1)
    columns = {"run": runs, "step": steps, "arm": arms.ravel(), "reward": rng.random(arms.size)}
    return pd.DataFrame(columns | {"best_arm": best[runs]})


def episodes(source, **layout):
    log = read_log_table(source, Layout(**layout))
    labels = np.array(log.instance.labels)
    found = [(e.transcript.entry_arm.repeat(e.transcript.counts), e.best) for e in log.episodes]
    return sorted((labels[arms].tolist(), labels[best].tolist()) for arms, best in found)


def expected(frame):
    runs = frame.sort_values("step").astype({"arm": str, "best_arm": str}).groupby("run")
    return sorted((run.arm.tolist(), [run.best_arm.iloc[0]]) for _, run in runs)
