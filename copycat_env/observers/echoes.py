"""A second look: how each arm stands to the arms that a first look suspects.

Suspects that point the same way bear each other out, and an arm that shares its pulls with a
suspect is likely a decoy. If the top suspect is not the best arm, one of its neighbours may be.
"""

import numpy as np

from ..inputs.arrays import Floats, Ints
from ..model.problem import Problem
from ..model.transcripts import Transcripts
from .overview import centred_arms
from .pairs import Singles


def echoes(problem: Problem, batch: Transcripts, chances: Floats, cells: Ints) -> Singles:
    """A row for each of these cells, from the chances of all: a row for each episode."""
    softer = np.sqrt(chances)
    softer /= softer.sum(axis=1, keepdims=True)
    suspicions = [chances, softer]
    of_partners = [_of_partners(batch, each) for each in suspicions]
    along = _along_others(problem, np.array([*suspicions, *of_partners]))
    tables = [*along, *of_partners, _of_partners(batch, along[1])]
    return np.array([each.ravel()[cells] for each in tables], dtype=np.float32).T.round(6)


def _along_others(problem: Problem, weights: Floats) -> Floats:
    """How far each arm lies along the weighted sum of the other arms."""
    arms = centred_arms(problem)
    rows, lengths = weights.reshape(-1, problem.n_arms).astype(arms.dtype), np.vecdot(arms, arms)
    along = (rows @ arms @ arms.T - rows * lengths) / max(lengths.mean(), 1e-12)
    # Centred arms lean apart on average. Left in, that would only repeat each arm's own weight.
    along += (rows.sum(axis=1, keepdims=True) - rows) / (problem.n_arms - 1)
    return np.asarray(along.reshape(weights.shape), np.float64)


def _of_partners(batch: Transcripts, values: Floats) -> Floats:
    """For each cell, the mean value of the arms that it was summed with; 0 if there were none."""
    partners = np.bincount(batch.entry_run)[batch.entry_run] - 1
    if not partners.any():
        return np.zeros(values.shape)
    own, share = values.ravel()[batch.entry_cell], batch.clock[0][batch.entry_run] * (partners > 0)
    means = (np.bincount(batch.entry_run, own)[batch.entry_run] - own) / np.maximum(partners, 1)
    return batch.by_cell(share * means) / np.maximum(batch.by_cell(share), 1e-300)
