"""A table ten times as long costs about ten times as much. Run with `pytest -s` for the figures."""

import time

import numpy as np
import pandas as pd
import pytest

from copycat_env import read_table
from meters import process, report
from probes import COPYCAT


def seconds(path, n_rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n_rows, 10)).round(4), columns=list("abcdefghiy"))
    frame["name"] = [f"item {n}" for n in range(n_rows)]
    frame["kind"] = rng.choice(["red", "green", "blue"], n_rows)
    if path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        style = {"sep": ";", "decimal": ","} if path.stem == "commas" else {}
        frame.to_csv(path, index=False, **style)
    times = []
    for _ in range(3):
        start = time.process_time()
        instance = read_table(path, "y")
        times.append(time.process_time() - start)
    assert len(instance.arms) == n_rows
    return min(times)


@pytest.mark.parametrize(
    ("name", "n_rows"), [("points.csv", 10_000), ("commas.csv", 10_000), ("book.xlsx", 2_000)]
)
def test_the_cost_is_linear_in_the_rows(tmp_path, name, n_rows):
    short, long = (seconds(tmp_path / name, size) for size in (n_rows, 10 * n_rows))
    print(f"\n{name}: {n_rows:,} rows {short:.2f} s, ten times {long:.2f} s: {long / short:.1f}")
    assert long / short < 20


def test_a_trial_of_two_million_rows(tmp_path):
    rng, rows = np.random.default_rng(0), 2_000_000
    columns = [np.arange(rows), rng.integers(4, size=rows), rng.random(rows) < 0.1]
    file = tmp_path / "trial.csv"
    np.savetxt(file, np.transpose(columns), "%d", ",", header="user,variant,sale", comments="")
    words = ["--table", file, "--arm", "variant", "--response", "sale", "--observer", "prior"]
    spent, peak, _ = process(*COPYCAT, "bench", "--agent", "uniform", *words)
    report(f"a trial of 2,000,000 rows: {spent:.0f} s, {peak / 1e9:.2f} GB")
    assert spent < 60 and peak < 2e9
