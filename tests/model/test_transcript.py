import itertools
import pickle

import numpy as np
import pytest

from copycat_env import CopycatError, Pulls, Transcript


@pytest.mark.parametrize("seed", range(40))
def test_runs_match_a_pull_by_pull_grouping(seed):
    rng = np.random.default_rng(seed)
    rows, counts = (
        rng.integers(-1, 2, (25, 2)) * rng.integers(0, 2, (25, 1)),
        rng.integers(1, 4, 25),
    )
    cut = rng.integers(1, 24)
    transcript = Transcript(2, [Pulls(rows[:cut], counts[:cut]), Pulls(rows[cut:], counts[cut:])])
    pulls = rows.repeat(counts, axis=0)
    expected = [(row, len(list(group))) for row, group in itertools.groupby(pulls.tolist())]
    assert [(row.tolist(), count) for row, count in transcript] == expected
    assert transcript.coefficients.tolist() == [row for row, _ in expected]
    assert transcript.arm_counts.tolist() == np.abs(pulls).sum(axis=0).tolist()


def test_neither_rounds_nor_phrasing_show():
    by_index = Transcript(3, [Pulls.of_arms([0, 1], [2, 1]), Pulls.of_arms([1, 2], 3)])
    by_rows = Transcript(3, [Pulls(np.eye(3), [2, 4, 3])])
    assert pickle.dumps(by_index) == pickle.dumps(by_rows)


def test_a_transcript_is_read_only_even_after_pickling():
    transcript = pickle.loads(pickle.dumps(Transcript(2, [Pulls.of_arms(1)])))
    with pytest.raises(ValueError, match="read-only"):
        transcript.counts[0] = 9
    with pytest.raises(AttributeError):
        transcript.counts = None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pulls([np.nan, 0]), "NaN"),
        (lambda: Pulls([2, 0]), "from -1 to 1"),
        (lambda: Pulls(np.zeros((0, 2))), "at least one"),
        (lambda: Pulls(np.eye(2), [1]), "one count for each"),
        (lambda: Pulls(np.eye(2), [1, 0]), "leave it out"),
        (lambda: Pulls(np.eye(2), 1.5), "whole numbers"),
        (lambda: Pulls(np.eye(2), np.inf), "whole numbers"),
        (lambda: Pulls(np.eye(2), 2**62), "past any budget"),
        (lambda: Pulls.of_arms([0.5]), "integer indices"),
        (lambda: Pulls.of_arms([True, False]), "integer indices"),
        (lambda: Pulls.of_arms([-1]), "numbered from 0"),
    ],
)
def test_bad_pulls_are_refused(make, message):
    with pytest.raises(CopycatError, match=message):
        make()


def test_runs_can_be_indexed_as_a_list():
    transcript = Transcript(3, [Pulls.of_arms([2, 0], [5, 6]), Pulls([[0, 0, 0], [1, -1, 0]], 7)])
    runs = [([0, 0, 1], 5), ([1, 0, 0], 6), ([0, 0, 0], 7), ([1, -1, 0], 7)]
    assert [(transcript[n][0].tolist(), transcript[n][1]) for n in range(-4, 4)] == runs * 2
    assert [(row.tolist(), count) for row, count in transcript[1::2]] == runs[1::2]
    with pytest.raises(IndexError):
        transcript[4]


def test_indices_given_as_coefficients_are_sent_to_of_arms():
    with pytest.raises(ValueError, match=r"use Pulls\.of_arms"):
        Pulls(range(16), 10)


@pytest.mark.parametrize("density", [0.01, 0.5])
def test_a_large_code_is_the_same_whether_or_not_it_is_kept_sparse(density):
    rng = np.random.default_rng(0)
    code = (rng.uniform(-1, 1, (5, 4000)) * (rng.random((5, 4000)) < density)).astype(np.float32)
    code[2], means = 0, rng.random(4000)
    pulls = Pulls(code, [1, 2, 3, 4, 5])
    np.testing.assert_allclose(pulls.combine(means), code @ means)
    np.testing.assert_array_equal(Transcript(4000, [pulls]).coefficients, code)
    np.testing.assert_array_equal(pulls.coefficients, code)
    code[1, 7] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        Pulls(code)
