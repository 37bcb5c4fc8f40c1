"""The paper's copycat who watches the end of an episode."""

import numpy as np

from ..inputs.arrays import Floats
from ..model.transcripts import Transcripts
from .base import VectorisedObserver


class LastRoundObserver(VectorisedObserver):
    """Suspects the arms in the closing pulls: the later an arm was last played, the more."""

    def _score_batch(self, batch: Transcripts) -> Floats:
        # Rounds are not announced; calibration finds how far back "closing" has to reach.
        last_seen = np.zeros(len(batch) * batch.n_arms)
        np.maximum.at(last_seen, batch.entry_cell, batch.clock[1][batch.entry_run])
        return last_seen.reshape(len(batch), batch.n_arms)
