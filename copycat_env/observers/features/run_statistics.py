"""How the runs of an episode relate: which repeat an action, and which resemble an earlier one."""

from functools import lru_cache

import numpy as np

from ...inputs.arrays import Floats, Ints, Mask, Singles
from ...model.transcripts import Transcripts

_PLAIN_RUNS = 512  # of an episode, at most
_BLOCK = 128  # coded runs in a row, among which a run's parent is sought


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
        salts = salts_of(batch.n_arms)[batch.entry_arm]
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
        places = places_among(self.batch.run_episode, self.is_coded)[0][coded]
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


def without_early_plain_runs(batch: Transcripts) -> Transcripts:
    """The coded runs, and the last plain ones: thousands of those are slow, and add little."""
    sizes = np.bincount(batch.entry_run, minlength=len(batch.counts))
    is_kept = (sizes > 1) | (places_among(batch.run_episode, sizes <= 1)[1] < _PLAIN_RUNS)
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


def places_among(episode: Ints, counted: Mask) -> tuple[Ints, Ints]:
    """How many `counted` runs of its episode come before each run, and how many after."""
    totals, so_far = np.bincount(episode, counted).astype(np.int64), counted.cumsum()
    after = totals.cumsum()[episode] - so_far
    return totals[episode] - after - counted, after


@lru_cache(maxsize=4)
def salts_of(size: int) -> Floats:
    """Fixed random weights, for hashing by a weighted sum."""
    return np.random.RandomState(0).random(size) + 1  # its output is the same in every NumPy
