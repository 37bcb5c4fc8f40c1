"""The played vectors, each described by how it was played: the inputs of Chloe's estimate of θ.

A learner that favours an action tells that its reward was high. So each vector is treated as a
measurement of θ, whose reward and precision are functions of these descriptions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...inputs.arrays import Floats, Ints, Mask, Singles
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts

_RANK_BINS, _SIZE_BINS, _LENGTH_BINS, _POSITIONS = 8, 16, 64, 64
_PLAIN_RUNS = 512
_BLOCK = 128  # coded runs in a row, among which a run's parent is sought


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


def shortened(batch: Transcripts) -> Transcripts:
    """The coded runs, and the last plain ones: thousands of those are slow, and add little."""
    sizes = np.bincount(batch.entry_run, minlength=len(batch.counts))
    is_kept = (sizes > 1) | (_places(batch.run_episode, sizes <= 1)[1] < _PLAIN_RUNS)
    if is_kept.all():
        return batch
    entries = is_kept[batch.entry_run]
    return Transcripts(
        batch.n_arms,
        np.bincount(batch.run_episode[is_kept], minlength=len(batch)),
        batch.counts[is_kept],
        (is_kept.cumsum() - 1)[batch.entry_run[entries]],
        batch.entry_arm[entries],
        batch.entry_value[entries],
    )


def usual_lengths(transcripts: Sequence[Transcript]) -> Ints:
    """The edges of bins for a run's length, as fine as these episodes allow."""
    lengths = np.unique(np.concatenate([each.counts for each in transcripts]))
    return lengths[:: 1 + len(lengths) // _LENGTH_BINS]


def of_runs(runs: "Runs", lengths: Ints) -> Measurements:
    """Each run's vector, by how often, for how long and when its action was played."""
    batch, action, order = runs.batch, runs.action, np.arange(len(runs.action))
    last_visit = np.zeros(len(action))
    np.maximum.at(last_visit, action, batch.clock[1])
    kinds = _Kinds(batch.run_episode, 2 * runs.is_coded + runs.is_repeat, 4)
    visits = np.bincount(action)[action]
    is_negated = np.sign(runs.hashes) != np.sign(runs.hashes[runs.first_visit])
    of_visits, of_pulls, of_time = (
        kinds.binned(2 * np.log2(visits)),
        kinds.binned(1.5 * np.log2(runs.pulls)),
        kinds.binned(_SIZE_BINS * batch.clock[1] - 1e-6),
    )
    described = [batch.counts, runs.pulls, visits, order, last_visit[action], runs.length]
    rewards = [
        kinds.constant,
        *(each for values in described for each in kinds.ranked(values)),
        of_visits,
        of_pulls,
        of_time,
        kinds.binned(2 * np.log2(batch.counts)),
        kinds.binned(lengths.searchsorted(batch.counts), len(lengths) + 1),
        kinds.binned(np.bincount(action, is_negated)[action] + 8 * is_negated),
        *_positions(batch.run_episode, runs.is_coded),
    ]
    precisions = [kinds.constant, of_visits, of_pulls, of_time]
    return Measurements(batch.run_episode, runs.vectors, rewards, precisions)


def of_comparisons(runs: "Runs") -> Measurements:
    """The difference of two coded runs in a row, by which of their actions was played more."""
    episode = runs.batch.run_episode
    later = 1 + np.flatnonzero(runs.is_coded[1:] & runs.is_coded[:-1] & (np.diff(episode) == 0))
    kinds = _Kinds(episode[later], 2 * runs.is_repeat[later - 1] + runs.is_repeat[later], 4)
    rise = np.sign(runs.pulls[later] - runs.pulls[later - 1])
    coded_before = _places(episode, runs.is_coded & ~runs.is_repeat)[0][later]
    features = [kinds.constant, kinds.binned(1 + rise + 3 * (coded_before % 2), 6)]
    differences = runs.vectors[later] - runs.vectors[later - 1]
    return Measurements(episode[later], differences, features, features)


def of_steps(runs: "Runs") -> Measurements:
    """The step to each coded run from the most similar before, by how many went on from there.

    That is how a local search shows which of its steps paid.
    """
    parents, cosines = runs.parents()
    later = np.flatnonzero((parents >= 0) & ~runs.is_repeat)
    episode = runs.batch.run_episode[later]
    children = np.bincount(parents[later], minlength=len(parents))[later]
    kinds = _Kinds(episode, np.minimum(children, 2), 3)
    features = [kinds.constant, kinds.binned(_SIZE_BINS * cosines[later])]
    of_time = kinds.binned(4 * runs.batch.clock[1][later] - 1e-6, 4)
    steps = runs.vectors[later] - runs.vectors[parents[later]]
    return Measurements(episode, steps, [*features, of_time], features)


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
    """What is known of each run of a batch. `arms` are in the coordinates in which θ is sought.

    Attributes:
        length, vectors: the norm of its coefficients, and the vector that they play at norm 1.
        action: a number that the runs of one action, or of its negative, share within an episode.
        first_visit, is_repeat, pulls: that action's first run, whether this is a later one, and
            the action's pulls in all.
    """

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
        self.action = _actions(batch.run_episode, np.abs(self.hashes))
        firsts = np.full(n_runs, n_runs)
        np.minimum.at(firsts, self.action, np.arange(n_runs))
        self.first_visit = firsts[self.action]
        self.is_repeat = self.first_visit < np.arange(n_runs)
        self.pulls = np.bincount(self.action, batch.counts)[self.action]

    def parents(self) -> tuple[Ints, Floats]:
        """For each coded run, the most similar one shortly before, or -1; and their cosine."""
        parents, cosines = np.full(len(self.length), -1), np.zeros(len(self.length))
        coded = np.flatnonzero(self.is_coded)
        places = _places(self.batch.run_episode, self.is_coded)[0][coded]
        starts = [*np.flatnonzero(places % _BLOCK == 0).tolist(), len(coded)]
        units = self._units[coded]
        for block in map(slice, starts, starts[1:]):
            edges = units.indptr[block.start : block.stop + 1]
            entries, sizes = slice(edges[0], edges[-1]), np.diff(edges)
            rows = np.zeros((len(sizes), self.batch.n_arms), dtype=np.float32)
            rows[np.arange(len(sizes)).repeat(sizes), units.indices[entries]] = units.data[entries]
            if len(rows.T) > sizes.sum():  # leave out the arms that are not played
                rows = rows[:, np.unique(units.indices[entries])]
            products = (rows @ rows.T).round(3)
            products[np.triu_indices(len(products))] = -2
            nearest = products[1:].argmax(axis=1)
            parents[coded[block][1:]] = coded[block][nearest]
            cosines[coded[block][1:]] = products[1:].max(axis=1)
        return parents, cosines


def _actions(episode: Ints, hashes: Floats) -> Ints:
    """A number that the runs of an episode share if their hashes are equal."""
    order = np.lexsort((hashes, episode))
    is_new = (np.diff(hashes[order], prepend=-1) != 0) | (np.diff(episode, prepend=-1) != 0)
    actions = np.empty_like(order)
    actions[order] = is_new.cumsum() - 1
    return actions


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


def _places(episode: Ints, counted: Mask) -> tuple[Ints, Ints]:
    """How many `counted` runs of its episode come before each run, and how many after."""
    totals, so_far = np.bincount(episode, counted).astype(np.int64), counted.cumsum()
    after = totals.cumsum()[episode] - so_far
    return totals[episode] - after - counted, after


def _positions(episode: Ints, is_coded: Mask) -> Iterator[Template]:
    """A coded run's exact place, from the start and from the end."""
    for places in _places(episode, is_coded):
        is_near = is_coded & (places < _POSITIONS)
        yield Template(places * is_near, _POSITIONS, is_near.astype(np.float64))


@lru_cache(maxsize=4)
def _salts(size: int) -> Floats:
    return np.random.RandomState(0).random(size) + 1  # its output is the same in every NumPy
