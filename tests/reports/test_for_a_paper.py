"""Means, comparisons, data frames, and the files that go into a paper."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from copycat_env import BatchAgent, BatchPulls, CopycatError, Instance, benchmark
from copycat_env.bench.comparison import comparisons
from copycat_env.reports import plots
from copycat_env.reports.markup import latex_table


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    agents = {"50% a_b": "od-linbai", "<b>": "weighing", "secure": "secure"}
    return folder, benchmark(agents, "count", episodes=200, sweep="budget=300,2000", out=folder)


class Halves(BatchAgent):
    def play_batch(self, problem, rng, episodes):
        yield BatchPulls(np.full((episodes, 3), 0.5))
        yield BatchPulls.of_arms(np.zeros(episodes, dtype=int))
        return np.ones(episodes, dtype=int)


@pytest.mark.parametrize("observers", [[], "count"])
def test_regret_pulls_and_energy_are_the_plain_sums(observers):
    instance = Instance(np.diag([1, 2, 4]), theta=[7, 1, 1])
    own, uniform = benchmark(
        [Halves(), "uniform"], observers, instance=instance, budget=300, episodes=150
    )["results"]
    assert (own["mean_regret"], own["mean_pulls"], uniform["mean_pulls"]) == (5, 2, 300)
    assert own["mean_energy"] == pytest.approx((21 / 4 + 1) / 2 / 16)
    assert uniform["mean_energy"] == pytest.approx(21 / 3 / 16)


def test_the_table_and_the_page_tell_who_has_more_energy(run):
    folder, results = run
    assert [row["mean_energy"] for row in results["results"][:2]] == [1, 16]
    for text in (str(results), (folder / "report.html").read_text(encoding="utf-8")):
        assert "(energy 16.0)" in " ".join(text.split()) and "more signal" in " ".join(text.split())
    assert "energy" not in str(benchmark("uniform", [], episodes=5))


def test_comparisons_are_fishers_with_holms_correction():
    errors = {"first": 30, "a": 10, "b": 49, "c": 30, "d": 52}
    rows = [{"agent": name, "errors": n, "episodes": 300} for name, n in errors.items()]
    plain = {name: fisher_exact([[30, 270], [n, 300 - n]]).pvalue for name, n in errors.items()}
    found = {each["other"]: each for each in comparisons([*rows, {"agent": "e", "skipped": ""}])}
    assert plain["b"] < 0.05  # which the correction overturns
    expected = [4 * plain["a"], 2 * plain["b"], 1, 3 * plain["d"]]
    assert [each["p_value"] for each in found.values()] == pytest.approx(expected)
    assert [each["first_errs"] for each in found.values()] == ["more", "alike", "alike", "less"]


def test_each_point_of_a_sweep_is_compared_with_its_own(run):
    text = " ".join(str(run[1]).split())
    assert "50% a_b errs significantly less than secure, and more than <b> (budget 300)" in text


def test_the_frame_is_the_csv_and_holds_the_settings(run, monkeypatch):
    folder, results = run
    frame, sheet = results.to_frame(), pd.read_csv(folder / "results.csv", keep_default_na=False)
    assert list(frame) == list(sheet) and frame.mean_regret.tolist() == pytest.approx(
        sheet.mean_regret.tolist()
    )
    assert frame.loc[4, ["instance", "budget", "noise", "coding", "seed"]].tolist() == [
        "duel",
        2000,
        1,
        "linear",
        0,
    ]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(CopycatError, match="pip install pandas"):
        results.to_frame()


def test_a_notebook_shows_a_table_with_labels_as_text(run):
    from IPython.core.formatters import HTMLFormatter

    shown = HTMLFormatter()(run[1])
    assert shown.count("<tr>") == 8 and "<td>&lt;b&gt;</td>" in shown and "<th>regret</th>" in shown


def test_every_figure_is_saved_as_pdf_and_svg_and_the_table_as_latex(run):
    folder = run[0]
    for name in ("trade-off", "sweep", "view-1", "view-3"):
        assert (folder / f"report-{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "format 1" in (folder / f"report-{name}.svg").read_text(encoding="utf-8")
    lines = (folder / "results.tex").read_text(encoding="utf-8").splitlines()
    assert sum(line.startswith(r"50\% a\_b & ") for line in lines) == 2 and "format 1" in lines[0]


def test_latex_takes_any_label_as_text():
    body = [[r"[\x{$&#~^--", "1 ±2", ""], ["*", "why"]]
    lines = io.StringIO(latex_table(["a", "b", "c"], body, ["x\n\\y"])).readlines()
    assert lines[0] == "% x\\n\\y\n"
    label = r"{[}\textbackslash{}x\{\$\&\#\textasciitilde{}\textasciicircum{}-{}-"
    assert lines[5] == label + r" & 1 $\pm$2 &  \\" + "\n"
    assert lines[6].startswith(r"{*} & \multicolumn{2}{l}{why}")


def marks(axes):
    return [line for line in axes.lines if line.get_marker() != "None"]


def test_a_run_with_no_error_seen_is_drawn_below_every_measured_one_and_joined_to_none(run):
    rows = run[1]["results"]
    least = min(row["error_interval"][0] for row in rows if row["errors"])
    for chart in (plots.trade_off, plots.error_along_sweep):
        (axes,) = chart(run[1]).axes
        heights = np.array([line.get_ydata()[0] for line in marks(axes)])
        assert np.sum(heights < least) == sum(not row["errors"] for row in rows) > 0
        joins = [line.get_ydata() for line in axes.lines if line not in marks(axes)]
        assert np.nanmin(joins) >= least


def test_the_trade_off_names_its_points_and_its_legend_has_only_marks_that_appear(run):
    figure = plots.trade_off(run[1])
    (axes,), (legend,) = figure.axes, figure.legends
    named = {(text.get_text(), text.xy[1]) for text in axes.texts}
    assert {
        ("300", run[1]["results"][2]["error_rate"]),
        ("2,000", run[1]["results"][5]["error_rate"]),
    } <= named
    drawn, listed = (
        {(m.get_marker(), m.get_color()) for m in each}
        for each in (marks(axes), legend.legend_handles)
    )
    assert drawn == listed
