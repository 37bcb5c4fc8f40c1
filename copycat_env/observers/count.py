"""The paper's copycat who counts pulls."""

from ..inputs.arrays import Floats
from ..model.transcripts import Transcripts
from .base import VectorisedObserver


class CountObserver(VectorisedObserver):
    """Suspects the arms that are pulled most: the threshold Chloe of the paper's Lemma 1."""

    def _score_batch(self, batch: Transcripts) -> Floats:
        return batch.arm_counts
