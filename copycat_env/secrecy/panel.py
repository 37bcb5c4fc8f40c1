"""All the observers of one agent: trained, compared and calibrated on episodes of their own."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.arrays import Floats, Mask, locked
from ..inputs.errors import PluginFault
from ..model.problem import Problem
from ..model.streams import stream
from ..model.transcript import Transcript
from ..observers.base import Observer, learns, suspicion, teach
from ..observers.prior import PriorObserver
from .suspects import SetTally, Standing, Threshold, calibrate, standings_of_best

TRAINING, SELECTION, CALIBRATION = "training", "selection", "calibration"

Scored = tuple[str, Floats, Floats, Mask]  # an observer's label and scores, tie-breaks, best arms

_KEPT_SCORES = 50_000_000  # 400 MB
_BATCH_SCORES = 60_000  # episodes are scored in batches of about this many arms in all
_BATCH_ENTRIES = 1_000_000  # or of this many coefficients
_TRAINING_ENTRIES = 20_000_000  # rehearsals stop at this many coefficients, about 500 MB


@dataclass(frozen=True)
class Sighting:
    """One episode: what Chloe saw, and which arms were best. She is never handed this."""

    name: str
    transcript: Transcript
    best: Mask


class Panel:
    """The observers, by label, with their thresholds and the label of the strongest."""

    def __init__(self, problem: Problem, observers: dict[str, Observer], seed: int) -> None:
        self.problem = problem
        self.seed = seed
        self.observers = {
            label: copy.deepcopy(observer) if learns(observer) else observer
            for label, observer in observers.items()
        }
        self.thresholds: dict[str, Threshold] = {}
        self.strongest = "prior"

    def rehearse(self, episodes: Callable[[str], Iterable[Sighting]], coverage: float) -> None:
        """Train, choose the strongest, then calibrate, each on the episodes of its own phase."""
        self.train(episodes(TRAINING))
        if len(self.observers) > 1:
            # The choice uses thresholds of its own, so the winner's coverage keeps its guarantee.
            self._choose(lambda: self._scored(episodes(SELECTION), SELECTION, 0), coverage)
        self._calibrate(self._scored(episodes(CALIBRATION), CALIBRATION, 0), coverage)

    def _choose(self, scored: Callable[[], Iterator[Scored]], coverage: float) -> None:
        """This takes two passes. Episodes are played again only if their scores are too many."""
        kept: list[Scored] = []
        room = _KEPT_SCORES

        def first_pass() -> Iterator[Scored]:
            nonlocal room
            for each in scored():
                room -= each[1].size
                kept.extend([each] * (room >= 0))
                yield each

        self._calibrate(first_pass(), coverage)
        tallies = self._tally(kept if room >= 0 else scored())
        self.strongest = min(tallies, key=lambda label: tallies[label].sizes)

    def train(self, sightings: Iterable[Sighting]) -> None:
        """Let each observer who learns see the same labelled rehearsals."""
        learners = [each for each in self.observers.values() if learns(each)]
        if not learners:
            return
        kept = next(_batches(sightings, 10**9, _TRAINING_ENTRIES))
        transcripts = tuple(each.transcript for each in kept)
        best_arms = locked(np.array([each.best.argmax() for each in kept]))
        for observer in learners:
            rng = stream(self.seed, TRAINING, 0, "observer")
            try:
                teach(observer, self.problem, transcripts, best_arms, rng)
            except PluginFault as fault:
                raise fault.during(self.seed, kept[0].name) from fault.__cause__

    def _calibrate(self, scored: Iterable[Scored], coverage: float) -> None:
        standings: dict[str, list[Standing]] = {label: [] for label in self.observers}
        for label, scores, draws, best in scored:
            standings[label] += standings_of_best(scores, draws, best)
        self.thresholds = {label: calibrate(each, coverage) for label, each in standings.items()}

    def tally(
        self, sightings: Iterable[Sighting], phase: str, first: int = 0
    ) -> dict[str, SetTally]:
        """How each observer does on these episodes, of which the first has the number `first`."""
        return self._tally(self._scored(sightings, phase, first))

    def _tally(self, scored: Iterable[Scored]) -> dict[str, SetTally]:
        tallies = dict.fromkeys(self.observers, SetTally())
        for label, scores, draws, best in scored:
            tallies[label] += SetTally.of(scores, draws, best, self.thresholds[label])
        return tallies

    def _scored(self, sightings: Iterable[Sighting], phase: str, first: int) -> Iterator[Scored]:
        ties = stream(self.seed, phase, first, "suspects")
        before: list[Sighting] = []
        scores: dict[str, Floats] = {}
        for batch in _batches(sightings, 1 + _BATCH_SCORES // self.problem.n_arms, _BATCH_ENTRIES):
            best = np.array([each.best for each in batch])
            draws = ties.random(best.shape)
            # A fixed plan has one transcript for all episodes, and a large one is slow to score.
            is_repeat = len(batch) <= len(before) and all(
                new.transcript is old.transcript for new, old in zip(batch, before, strict=False)
            )
            for label, observer in self.observers.items():
                if not is_repeat:
                    scores[label] = self.scores(observer, batch)
                yield label, scores[label][: len(batch)], draws, best
            before = batch

    def scores(self, observer: Observer, batch: list[Sighting]) -> Floats:
        """One observer's scores of some episodes. A repeated transcript is scored once."""
        distinct = {id(each.transcript): each.transcript for each in batch}
        try:
            scores = suspicion(observer, self.problem, list(distinct.values()))
        except PluginFault as fault:
            if len(batch) > 1:
                for each in batch:  # find the episode to blame
                    self.scores(observer, [each])
            raise fault.during(self.seed, batch[0].name) from fault.__cause__
        if len(distinct) == len(batch):
            return scores
        rows = {key: row for row, key in enumerate(distinct)}
        return scores[[rows[id(each.transcript)] for each in batch]]


def needs_transcripts(observers: dict[str, Observer]) -> bool:
    """Whether anyone is looking. If not, no transcript need be built."""
    return any(type(each) is not PriorObserver for each in observers.values())


def secrecy_figures(tallies: dict[str, SetTally], strongest: str) -> dict[str, Any]:
    """The strongest observer's figures, and then every observer's.

    If nobody watched, the first are all None: a blind guess says nothing of the agent.
    """
    figures = {label: tally.figures(tallies["prior"]) for label, tally in tallies.items()}
    strongests = {**figures[strongest], "strongest_observer": strongest}
    return {**(strongests if len(tallies) > 1 else dict.fromkeys(strongests)), "observers": figures}


def _batches(
    sightings: Iterable[Sighting], most: int, most_entries: int
) -> Iterator[list[Sighting]]:
    batch: list[Sighting] = []
    entries, last = 0, None
    for each in sightings:
        if each.transcript is not last:
            entries, last = entries + len(each.transcript.entry_arm), each.transcript
        batch.append(each)
        if len(batch) >= most or entries >= most_entries:
            yield batch
            batch, entries = [], 0
    if batch:
        yield batch
