"""The played vectors, each described by how it was played: the inputs of Chloe's estimate of θ.

A learner that favours an action tells that its reward was high. So each vector is treated as a
measurement of θ, whose reward and precision are functions of these descriptions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...inputs.arrays import Floats, Ints, Mask, Singles
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts

_RANK_BINS, _SIZE_BINS, _LENGTH_BINS, _POSITIONS = 8, 16, 64, 64


@dataclass(frozen=True)
class Template:
    """One sparse feature of each vector: a `value`, in one of `width` columns."""

    column: Ints
    width: int
    value: Floats | float = 1.0


@dataclass(frozen=True)
class Measurements:
    """Vectors, in order of episode, with the features that their rewards and precisions follow."""

    episode: Ints
    vectors: Singles
    reward_features: list[Template]
    precision_features: list[Template]


def usual_lengths(transcripts: Sequence[Transcript]) -> Ints:
    """The edges of bins for a run's length, as fine as these episodes allow."""
    lengths = np.unique(np.concatenate([each.counts for each in transcripts]))
    return lengths[:: 1 + len(lengths) // _LENGTH_BINS]


def of_runs(runs: "Runs", lengths: Ints) -> Measurements:
    """Each run's vector, by how often, for how long and when its action was played."""
    batch, action = runs.batch, runs.action
    first_visit = np.full(len(action), len(action))
    np.minimum.at(first_visit, action, order := np.arange(len(action)))
    is_repeat = first_visit[action] < order
    last_visit = np.zeros(len(action))
    np.maximum.at(last_visit, action, batch.clock[1])
    kinds = _Kinds(batch.run_episode, 2 * runs.is_coded + is_repeat, 4)
    visits, pulls = np.bincount(action)[action], np.bincount(action, batch.counts)[action]
    is_negated = np.sign(runs.hashes) != np.sign(runs.hashes[first_visit[action]])
    of_visits, of_pulls, of_time = (
        kinds.binned(2 * np.log2(visits)),
        kinds.binned(1.5 * np.log2(pulls)),
        kinds.binned(_SIZE_BINS * batch.clock[1] - 1e-6),
    )
    described = [batch.counts, pulls, visits, order, last_visit[action], runs.length]
    rewards = [
        kinds.constant,
        *(each for values in described for each in kinds.ranked(values)),
        of_visits,
        of_pulls,
        of_time,
        kinds.binned(2 * np.log2(batch.counts)),
        kinds.binned(lengths.searchsorted(batch.counts), len(lengths) + 1),
        kinds.binned(np.bincount(action, is_negated)[action] + 8 * is_negated),
        *(kinds.binned(_SIZE_BINS / 2 * (1 + each)) for each in runs.cosines),
        *_positions(batch.run_episode, runs.is_coded),
    ]
    precisions = [kinds.constant, of_visits, of_pulls, of_time]
    return Measurements(batch.run_episode, runs.vectors, rewards, precisions)


def of_changes(runs: "Runs") -> Measurements:
    """The change from each coded run to the next, by whether the learner went on from there."""
    episode, (before, after) = runs.batch.run_episode, runs.cosines
    later = 1 + np.flatnonzero(runs.is_coded[1:] & runs.is_coded[:-1] & (np.diff(episode) == 0))
    kinds = _Kinds(episode[later], np.zeros_like(later), 1)
    kept = after - runs.cosines_at(2, -1)  # the next run's likeness to this, less to the last
    closeness = kinds.binned(_SIZE_BINS / 2 * (1 + before[later]))
    rewards = [
        kinds.constant,
        closeness,
        *kinds.ranked(kept[later]),
        kinds.binned(_SIZE_BINS / 2 + _SIZE_BINS * kept[later]),
    ]
    changes = runs.vectors[later] - runs.vectors[later - 1]
    return Measurements(episode[later], changes, rewards, [kinds.constant, closeness])


def of_columns(columns: "Columns", arms: Singles, known: list[Floats]) -> Measurements:
    """Each arm's own vector, by how its column of coefficients in the coded runs is made.

    `known` has more values for each column, which are taken as they are.
    """
    episode, arm = np.divmod(columns.cells, len(arms))
    kinds = _Kinds(episode, np.zeros_like(episode), 1)
    rewards = [
        kinds.constant,
        *(each for values in columns.statistics() for each in kinds.ranked(values)),
        *(Template(kinds.kind, 1, each) for each in known),
    ]
    return Measurements(episode, arms[arm], rewards, [kinds.constant])


class Runs:
    """What is known of each run of a batch. `arms` are in the coordinates in which θ is sought."""

    def __init__(self, batch: Transcripts, arms: Singles) -> None:
        from scipy.sparse import csr_array

        self.batch, n_runs = batch, len(batch.counts)
        sizes = np.bincount(batch.entry_run, minlength=n_runs)
        self.is_coded = sizes > 1
        self.length = np.sqrt(np.bincount(batch.entry_run, batch.entry_value**2, n_runs))
        units = (batch.entry_value / self.length[batch.entry_run]).astype(np.float32)
        rows = (units, batch.entry_arm, np.append(0, sizes.cumsum()))
        self._units = csr_array(rows, shape=(n_runs, batch.n_arms))
        self.vectors: Singles = self._units @ arms
        salts = _salts(batch.n_arms)[batch.entry_arm]
        self.hashes = np.bincount(batch.entry_run, salts * batch.entry_value, n_runs)

    @cached_property
    def action(self) -> Ints:
        """A number that the runs of one action, or of its negative, share within an episode."""
        sizes, episode = np.abs(self.hashes), self.batch.run_episode
        order = np.lexsort((sizes, episode))
        is_new = (np.diff(sizes[order], prepend=-1) != 0) | (np.diff(episode, prepend=-1) != 0)
        action = np.empty_like(order)
        action[order] = is_new.cumsum() - 1
        return action

    @cached_property
    def cosines(self) -> tuple[Floats, Floats]:
        """Each run's cosine with the run before, and with the run after."""
        after = self.cosines_at(1, 0)
        return np.roll(after, 1), after

    def cosines_at(self, gap: int, start: int) -> Floats:
        """For each run, the cosine of the coded run at `start` from it with that `gap` later."""
        episode, cosines = self.batch.run_episode, np.zeros(len(self.length))
        if self.is_coded.any() and len(cosines) > gap:
            products = self._units[:-gap].multiply(self._units[gap:]).sum(axis=1)
            is_pair = self.is_coded[:-gap] & (episode[:-gap] == episode[gap:])
            cosines[:-gap] = products.round(4) * is_pair
        return np.roll(cosines, -start)


class Columns:
    """The coefficients in coded runs, cell by cell. `cells` are those that have any."""

    def __init__(self, batch: Transcripts) -> None:
        self._batch, self._sizes = batch, np.bincount(batch.entry_run, minlength=len(batch.counts))
        entries = np.flatnonzero(self._sizes[batch.entry_run] > 1)
        cell = batch.entry_cell[entries]
        order = cell.astype(np.min_scalar_type(cell.max(initial=0))).argsort(kind="stable")
        self._is_first = np.diff(cell[order], prepend=-1) != 0
        self.cells, self._starts = cell[order][self._is_first], np.flatnonzero(self._is_first)
        self._run, self._value = batch.entry_run[entries[order]], batch.entry_value[entries[order]]

    def _total(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self._starts, dtype=np.float64))

    def statistics(self) -> Iterator[Floats]:
        """Each column's density, size, mean, time, steadiness, and likeness to the rows' means."""
        batch, value = self._batch, self._value
        share, end = (each[self._run] for each in batch.clock)
        size, signs = np.abs(value), np.sign(value)
        row_sums = np.bincount(batch.entry_run, batch.entry_value, len(self._sizes))
        row_means = (row_sums / np.maximum(self._sizes, 1))[self._run]
        is_held = ~self._is_first & (signs == np.roll(signs, 1))
        yield (visits := self._total(np.ones_like(value)))
        yield self._total(is_held * 1.0) / visits
        yield self._total(end) / visits
        yield np.abs(self._total(share * value))
        for values in (size, size * end**4, value, value * end**4, value * row_means):
            yield self._total(share * values)

    def patterns(self) -> Iterator[Floats]:
        """A hash of each column's signs: whole, in the last runs, and in each quarter."""
        batch = self._batch
        place, left = (n[self._run] for n in _places(batch.run_episode, self._sizes > 1))
        levels, salts = np.sign(self._value), np.rint(2**20 * _salts(4096))
        from_start, from_end = levels * salts[place % 4096], levels * salts[left % 4096]
        quarter = (4 * batch.clock[1][self._run] - 1e-6).astype(np.int64)
        yield self._total(from_start)
        yield self._total(from_end * (left < 16))
        yield from (self._total(from_start * (quarter == each)) for each in range(4))


class _Kinds:
    """Makes features that are apart for each kind of vector."""

    def __init__(self, episode: Ints, kind: Ints, n_kinds: int) -> None:
        self.kind, self._n_kinds, self._group = kind, n_kinds, episode * n_kinds + kind
        self.constant = Template(kind, n_kinds)

    def binned(self, values: Floats | Ints, bins: int = _SIZE_BINS) -> Template:
        """One-hot features of the values, rounded down and kept from 0 to `bins` − 1."""
        columns = self.kind * bins + values.astype(np.int64).clip(0, bins - 1)
        return Template(columns, self._n_kinds * bins)

    def ranked(self, values: Floats | Ints) -> list[Template]:
        """The values against the others of their episode and kind: by rank, and standardised."""
        from scipy.special import ndtri

        group, values = self._group, values.astype(np.float64).round(7)
        sizes = np.bincount(group)
        centred = values - (np.bincount(group, values) / np.maximum(sizes, 1))[group]
        spreads = np.sqrt(np.bincount(group, centred**2) / np.maximum(sizes, 1))[group]
        standard = centred / np.where(spreads > 1e-8, spreads, np.inf)
        keys = group + np.arctan(standard) / 4  # in order of group, and then of value
        _, kinds, ties = np.unique(keys, return_inverse=True, return_counts=True)
        below = (ties.cumsum() - ties / 2)[kinds] - (sizes.cumsum() - sizes)[group]
        quantiles = below / sizes[group]
        return [
            Template(self.kind, self._n_kinds, ndtri(quantiles)),
            Template(self.kind, self._n_kinds, standard),
            self.binned(_RANK_BINS * quantiles, _RANK_BINS),
        ]


def _places(episode: Ints, is_coded: Mask) -> tuple[Ints, Ints]:
    """How many coded runs of its episode come before each run, and how many after."""
    totals, so_far = np.bincount(episode, is_coded).astype(np.int64), is_coded.cumsum()
    after = totals.cumsum()[episode] - so_far
    return totals[episode] - after - is_coded, after


def _positions(episode: Ints, is_coded: Mask) -> Iterator[Template]:
    """A coded run's exact place, from the start and from the end."""
    for places in _places(episode, is_coded):
        is_near = is_coded & (places < _POSITIONS)
        yield Template(places * is_near, _POSITIONS, is_near.astype(np.float64))


@lru_cache(maxsize=4)
def _salts(size: int) -> Floats:
    return np.random.RandomState(0).random(size) + 1  # its output is the same in every NumPy
