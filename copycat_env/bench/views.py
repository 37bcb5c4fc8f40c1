"""A small picture of what Chloe sees in one episode, as numbers."""

import numpy as np

from ..documents.shapes import View
from ..trials.episodes import Outcome
from ..trials.trial import Trial

_MOST_ARMS = 32
_COLUMNS = 96


def view_of(trial: Trial, outcome: Outcome) -> View:
    """The best and the most-pulled arms, each with its mean coefficient in slices of time.

    The size is the mean of |coefficient|, so that signs do not cancel; the sign is the commoner.
    """
    transcript, budget = outcome.transcript, trial.problem.budget
    # A learner that stops by itself may use a sliver of its budget.
    span = transcript.n_pulls if 0 < transcript.n_pulls < budget / 2 else budget
    best_arm = int(outcome.means.argmax())
    priority = transcript.arm_counts
    priority[best_arm] = np.inf
    shown = np.sort(np.argsort(-priority, kind="stable")[:_MOST_ARMS])
    clock = np.concatenate([[0], transcript.counts.cumsum()])
    edges = np.linspace(0, span, _COLUMNS + 1)
    cells = []
    for arm in shown:
        own = transcript.entry_arm == arm
        values = np.bincount(
            transcript.entry_run[own], transcript.entry_value[own], len(transcript)
        )
        signed, size = (
            np.diff(np.interp(edges, clock, np.append(0, (each * transcript.counts).cumsum())))
            for each in (values, np.abs(values))
        )
        cells.append((np.copysign(size, signed) * _COLUMNS / span).round(3).tolist())
    return {
        "agent": trial.label,
        "sweep": {key: value for key, value in trial.point.items() if value is not None},
        "budget": budget,
        "span": span,
        "n_arms": trial.problem.n_arms,
        "arms": [trial.instance.labels[arm] for arm in shown],
        "best_row": shown.tolist().index(best_arm),
        "cells": cells,
    }
