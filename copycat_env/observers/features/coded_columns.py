"""How each arm's column of coefficients in the coded runs is made."""

from collections.abc import Iterator

import numpy as np

from ...inputs.arrays import Floats
from ...model.transcripts import Transcripts
from .run_statistics import places_among, salts_of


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
        place, left = (n[self._run] for n in places_among(batch.run_episode, self._sizes > 1))
        levels, salts = np.sign(self._value), np.rint(2**20 * salts_of(4096))
        from_start, from_end = levels * salts[place % 4096], levels * salts[left % 4096]
        quarter = (4 * batch.clock[1][self._run] - 1e-6).astype(np.int64)
        yield self._total(from_start)
        yield self._total(from_end * (left < 16))
        yield from (self._total(from_start * (quarter == each)) for each in range(4))
