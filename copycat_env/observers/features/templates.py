"""Sparse features of a list of vectors, from one number for each: one-hot bins, and ranks."""

from dataclasses import dataclass

import numpy as np

from ...inputs.arrays import Floats, Ints

_RANK_BINS, SIZE_BINS = 8, 16


@dataclass(frozen=True)
class Template:
    """One sparse feature of each vector: a `value`, in one of `width` columns."""

    column: Ints
    width: int
    value: Floats | float = 1.0


class Kinds:
    """Makes features that are apart for each kind of vector."""

    def __init__(self, episode: Ints, kind: Ints, n_kinds: int) -> None:
        self.kind, self._n_kinds, self._group = kind, n_kinds, episode * n_kinds + kind
        self.constant = Template(kind, n_kinds)

    def binned(self, values: Floats | Ints, bins: int = SIZE_BINS) -> Template:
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
