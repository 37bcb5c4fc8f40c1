"""What the trained observer notices about each arm in a transcript."""

from functools import lru_cache

import numpy as np

from ..inputs.arrays import Floats, Ints, Mask
from ..model.problem import Problem
from ..model.transcript import Transcript

_WINDOWS = 6


def arm_features(problem: Problem, transcript: Transcript) -> Floats:
    """A row for each arm: counts over time, order, signs, company and geometry."""
    view = _View(transcript)
    counts = view.counts_over_time()
    # Where the pulls point: overall, at the end, and among the arms that were played in company.
    pointers = np.array([counts[0], counts[-1], view.mean(view.value), view.mean(view.size > 1)])
    alignment = _alignment(problem, pointers)
    columns = [
        np.arange(problem.n_arms),
        *counts,
        counts[0] - counts[0].max(),
        counts[-1] - counts[-1].max(),
        *view.order(),
        *view.signs(),
        *view.company(counts[0], alignment[-1]),
        *alignment,
        *(alignment - alignment.max(axis=1, keepdims=True)),
    ]
    return np.array(columns).T


class _View:
    """A transcript's non-zero coefficients, with ways to sum them up arm by arm."""

    def __init__(self, transcript: Transcript) -> None:
        self.n_arms, self.n_runs = transcript.n_arms, len(transcript)
        self.run, self.arm = transcript.entry_run, transcript.entry_arm
        self.value = transcript.entry_value
        self.run_share = transcript.counts / max(transcript.n_pulls, 1)
        self.share = self.run_share[self.run]
        self.end = self.run_share.cumsum()[self.run]
        self.run_size = np.bincount(self.run, minlength=self.n_runs)
        self.size = self.run_size[self.run]
        self.presence = self.total(self.share)
        self.divisor = np.where(self.presence > 0, self.presence, 1)
        self.visits = np.bincount(self.arm, minlength=self.n_arms)
        self.by_arm = self.arm.argsort(kind="stable")
        self.first, self.last = self.visit(0), self.visit(-1)

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.arm, values, self.n_arms).astype(np.float64)

    def mean(self, values: Floats | Ints | Mask) -> Floats:
        """The mean of a value of each entry, over the pulls that an arm took part in."""
        return self.total(self.share * values) / self.divisor

    def visit(self, number: int, among: Mask | None = None) -> Ints:
        """Each arm's entry of this number, counted as in a list; -1 if it has too few."""
        entries = self.by_arm if among is None else self.by_arm[among[self.by_arm]]
        visits = self.visits if among is None else np.bincount(self.arm[among], None, self.n_arms)
        ends = visits.cumsum()
        starts = ends - visits
        places = (starts if number >= 0 else ends) + number
        return np.append(entries, -1)[np.where((starts <= places) & (places < ends), places, -1)]

    def at(self, entries: Ints, *values: Floats | Ints) -> list[Floats]:
        """Each value at one entry of each arm; -1 for an arm that has none."""
        padded = np.full((len(values), len(self.arm) + 1), -1.0)
        padded[:, :-1] = values
        return list(padded[:, entries])

    def counts_over_time(self) -> list[Floats]:
        """An arm's share of all the pulls, then of those in each window of time."""
        weight, start = np.abs(self.value), self.end - self.share
        edges = np.linspace(0, 1, _WINDOWS + 1)[:, None]
        overlap = np.minimum(self.end, edges[1:]) - np.maximum(start, edges[:-1])
        windows = np.maximum(overlap, 0) * weight
        # Rounded, or the sum's last bits would stand in for the order of its terms.
        return [self.total(each).round(9) for each in (self.share * weight, *windows)]

    def order(self) -> list[Floats]:
        """When an arm came and went, by the clock and by rank, and which arms were next to it."""
        mean_arm = np.bincount(self.run, self.arm, self.n_runs) / np.maximum(self.run_size, 1)
        mean_arm = np.concatenate([[-1], mean_arm, [-1]])
        before, after = mean_arm[self.run], mean_arm[self.run + 2]
        runs_left = self.n_runs - self.run
        at_the_ends = [
            *self.at(self.first, self.run, runs_left, self.end, self.share, before, after),
            *self.at(self.last, self.run, runs_left, self.end, self.share, before, after),
        ]
        in_between = [
            column
            for number in (1, 2, -2)
            for column in self.at(self.visit(number), self.run, before, after)
        ]
        arms_seen_later = (-self.last).argsort(kind="stable").argsort()
        mean_time = self.mean(self.end).round(9)
        gap_between_neighbours = self.mean(np.abs(after - before))
        return [
            *at_the_ends,
            *in_between,
            arms_seen_later.astype(np.float64),
            mean_time,
            gap_between_neighbours,
            self.visits.astype(np.float64),
        ]

    def signs(self) -> list[Floats]:
        """The signs and sizes of an arm's coefficients, alone and against its companions'."""
        signs = np.sign(self.value)
        agreement = signs * np.bincount(self.run, signs, self.n_runs)[self.run] / self.size
        return [
            *(
                self.mean(each).round(9)
                for each in (self.value, signs, np.abs(self.value), agreement)
            ),
            *self.at(self.first, self.value),
            *self.at(self.last, self.value),
        ]

    def company(self, counts: Floats, alignment: Floats) -> list[Floats]:
        """How many arms shared an arm's pulls, which they were, and how those fared."""
        others = np.maximum(self.size - 1, 1)

        def of_companions(values: Floats | Ints) -> Floats:
            own = values[self.arm]
            mean = (np.bincount(self.run, own, self.n_runs)[self.run] - own) / others
            return np.where(self.size > 1, mean, -1)

        index = of_companions(np.arange(self.n_arms))
        lead = alignment[self.arm] - of_companions(alignment)
        shared = self.size > 1
        first_shared = self.visit(0, among=shared)
        mean_index = self.mean(index)
        return [
            self.mean(self.size).round(9),
            mean_index.round(9),
            (self.mean(index**2) - mean_index**2).round(6),  # 0 for an arm with steady company
            self.mean(of_companions(counts)).round(9),
            self.mean(lead * shared),
            *self.at(first_shared, self.size, index, index - self.arm, lead, self.end),
            *self.at(self.last, self.size, index, index - self.arm, lead),
        ]


def _alignment(problem: Problem, weights: Floats) -> Floats:
    """How far each arm lies along weighted sums of the arms, in standard scores."""
    arms = _centred(problem)
    along = (weights - weights.mean(axis=1, keepdims=True)) @ arms @ arms.T
    spread = np.sqrt(np.vecdot(along, along) / problem.n_arms)[:, None]
    return np.asarray(along / np.maximum(spread, 1e-9))


@lru_cache(maxsize=2)
def _centred(problem: Problem) -> Floats:
    arms = problem.arms / np.abs(problem.arms).max()
    return np.asarray(arms - arms.mean(axis=0))
