"""The paper's copycat who watches the end of an episode."""

import numpy as np

from ..inputs.arrays import Floats
from ..model.transcripts import Transcripts
from .base import VectorisedObserver


class LastRoundObserver(VectorisedObserver):
    """Suspects the arms that were played last: the score is the time of an arm's last pull."""

    def _score_batch(self, batch: Transcripts) -> Floats:
        # Rounds are not announced; calibration finds how far back "closing" has to reach.
        last_seen = np.zeros(len(batch) * batch.n_arms)
        np.maximum.at(last_seen, batch.entry_cell, batch.clock[1][batch.entry_run])
        return last_seen.reshape(len(batch), batch.n_arms)
