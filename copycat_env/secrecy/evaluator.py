"""All the observers of one agent: trained, calibrated and compared on episodes of their own."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..drivers.streams import stream
from ..inputs.arrays import Floats, Ints, Mask, locked
from ..inputs.errors import PluginFault
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..observers import NeuralObserver, PriorObserver, TrainedObserver
from ..observers.base import Observer, learns, suspicion, teach
from ..observers.features.batching import batch_load
from ..observers.features.best_arm_prior import log_prior
from .conformal import Standing, Threshold, calibrate, standings_of_best
from .figures import SetTally, strongest_of
from .probability_calibration import Chances, Sample

TRAINING, SELECTION, CALIBRATION = "training", "selection", "calibration"

_KEPT_SCORES = 50_000_000  # 400 MB
_BATCH_ENTRIES = 1_000_000  # coefficients that are scored together, at most
_TRAINING_ENTRIES = 20_000_000  # rehearsals stop at this many coefficients, about 500 MB
_CHANCE_EPISODES = 20_000  # more add nothing to a model of a dozen numbers


@dataclass(frozen=True)
class Sighting:
    """One episode: what Chloe saw, and which arms were best. She is never handed this."""

    name: str
    transcript: Transcript
    best: Mask


@dataclass(frozen=True)
class _Scored:
    """One observer's scores of a batch of episodes. Those with one transcript share a row."""

    label: str
    distinct: Floats
    rows: Ints
    draws: Floats  # that break ties
    best: Mask

    @property
    def scores(self) -> Floats:
        return self.distinct if len(self.distinct) == len(self.rows) else self.distinct[self.rows]


@dataclass
class Evidence:
    """What calibrates one observer: how she scored the best arms, and some of the others."""

    standings: list[Standing] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


class Panel:
    """The observers, by label, with their calibration and the labels of the strongest."""

    def __init__(self, problem: Problem, observers: dict[str, Observer], seed: int) -> None:
        self.problem = problem
        self.seed = seed
        self.observers = {
            label: copy.deepcopy(observer) if learns(observer) else observer
            for label, observer in observers.items()
        }
        self.thresholds: dict[str, Threshold] = {}
        self.chances: dict[str, Chances] = {}
        # The chances that information is measured from, where those are not the prior's.
        self._blind: dict[str, Floats] = {}
        self.strongest: dict[str, str] = {}

    def rehearse(
        self, episodes: Callable[[str], Iterable[Sighting]], coverage: float, is_futile: bool
    ) -> None:
        """Train, calibrate and choose the strongest, each on the episodes of its own phase."""
        self.train(episodes(TRAINING), is_futile)
        self.calibrate([self.evidence(episodes(CALIBRATION), CALIBRATION)], coverage)
        if len(self.observers) > 1:
            self._choose(lambda: self._scored(episodes(SELECTION), SELECTION, 0), coverage)

    def train(self, sightings: Iterable[Sighting], is_futile: bool = False) -> None:
        """Let each observer who learns see the same labelled rehearsals.

        Where the pulls are known to tell nothing, ours are shown none, and keep to the prior.
        """
        learners = [each for each in self.observers.values() if learns(each)]
        spared = (TrainedObserver, NeuralObserver) if is_futile else ()
        is_needed = any(type(each) not in spared for each in learners)
        kept = next(_batches(sightings, 10**9, _TRAINING_ENTRIES)) if is_needed else []
        transcripts = tuple(each.transcript for each in kept)
        best_arms = locked(np.array([each.best.argmax() for each in kept], dtype=np.int64))
        for observer in learners:
            rng = stream(self.seed, TRAINING, 0, "observer")
            shown = slice(0 if type(observer) in spared else None)
            try:
                teach(observer, self.problem, transcripts[shown], best_arms[shown], rng)
            except PluginFault as fault:
                name = kept[0].name if kept else f"{TRAINING}:0"
                raise fault.during(self.seed, name) from fault.__cause__

    def evidence(
        self, sightings: Iterable[Sighting], phase: str, first: int = 0
    ) -> dict[str, Evidence]:
        """What these episodes tell of each observer's scores."""
        found = {label: Evidence() for label in self.observers}
        for each in self._scored(sightings, phase, first):
            own = found[each.label]
            if each.label != "prior" and len(own.standings) < _CHANCE_EPISODES:
                prior, best_arms = log_prior(self.problem), each.best.argmax(axis=1)
                own.samples += [Sample.of(each.distinct, each.rows, prior, best_arms, each.draws)]
            own.standings += standings_of_best(each.scores, each.draws, each.best)
        return found

    def calibrate(self, evidence: Sequence[dict[str, Evidence]], coverage: float) -> None:
        """Set each observer's threshold, and turn her scores into chances."""
        for label in self.observers:
            standings = [each for part in evidence for each in part[label].standings]
            self.thresholds[label] = calibrate(standings, coverage)
            if samples := [each for part in evidence for each in part[label].samples]:
                self.chances[label] = Chances.fitted(samples)

    def measure_from_mean(self, sightings: Sequence[Sighting]) -> None:
        """Measure each observer's information from her own mean chances over these episodes.

        Against a prior that is poorly known, knowing it better would pass for a leak. Against her
        mean it cannot: this is the InfoNCE bound of van den Oord, Li and Vinyals.
        """
        self._blind = {label: np.zeros(self.problem.n_arms) for label in self.chances}
        for each in self._scored(sightings, CALIBRATION, 0):
            if chances := self.chances.get(each.label):
                table = chances.of(each.scores, log_prior(self.problem))
                self._blind[each.label] += table.sum(axis=0) / len(sightings)

    def _choose(self, scored: Callable[[], Iterator[_Scored]], coverage: float) -> None:
        """This takes two passes. Episodes are played again only if their scores are too many."""
        kept: list[_Scored] = []
        standings: dict[str, list[Standing]] = {label: [] for label in self.observers}
        room = _KEPT_SCORES
        for each in scored():
            standings[each.label] += standings_of_best(each.scores, each.draws, each.best)
            room -= each.draws.size
            if room >= 0:
                kept.append(each)
        # The choice uses thresholds of its own, so the winner's coverage keeps its guarantee.
        thresholds = {label: calibrate(each, coverage) for label, each in standings.items()}
        self.strongest = strongest_of(self._tally(kept if room >= 0 else scored(), thresholds))

    def tally(
        self, sightings: Iterable[Sighting], phase: str, first: int = 0
    ) -> dict[str, SetTally]:
        """How each observer does on these episodes, of which the first has the number `first`."""
        return self._tally(self._scored(sightings, phase, first), self.thresholds)

    def _tally(
        self, scored: Iterable[_Scored], thresholds: dict[str, Threshold]
    ) -> dict[str, SetTally]:
        tallies = dict.fromkeys(self.observers, SetTally())
        for each in scored:
            gains = np.zeros(len(each.rows))
            if chances := self.chances.get(each.label):
                best_arms, prior = each.best.argmax(axis=1), log_prior(self.problem)
                blind = self._blind.get(each.label, np.exp(prior))[best_arms]
                gains = np.log2(chances.of(each.distinct, prior)[each.rows, best_arms] / blind)
            threshold = thresholds[each.label]
            tallies[each.label] += SetTally.of(each.scores, each.draws, each.best, threshold, gains)
        return tallies

    def _scored(self, sightings: Iterable[Sighting], phase: str, first: int) -> Iterator[_Scored]:
        ties = stream(self.seed, phase, first, "suspects")
        before: list[Sighting] = []
        scores: dict[str, Floats] = {}
        size = 1 + batch_load(self.problem) // self.problem.n_arms
        for batch in _batches(sightings, size, _BATCH_ENTRIES):
            best = np.array([each.best for each in batch])
            draws = ties.random(best.shape)
            firsts: dict[int, Sighting] = {}
            distinct = [s for s in batch if firsts.setdefault(id(s.transcript), s) is s]
            places = {key: row for row, key in enumerate(firsts)}
            rows = np.array([places[id(each.transcript)] for each in batch])
            # A fixed plan has one transcript for all episodes, and a large one is slow to score.
            if list(places) != [id(each.transcript) for each in before]:
                scores = {key: self.scores(each, distinct) for key, each in self.observers.items()}
            yield from (_Scored(label, scores[label], rows, draws, best) for label in scores)
            before = distinct

    def scores(self, observer: Observer, batch: list[Sighting]) -> Floats:
        """One observer's scores of some episodes."""
        try:
            return suspicion(observer, self.problem, [each.transcript for each in batch])
        except PluginFault as fault:
            if len(batch) > 1:
                for each in batch:  # find the episode to blame
                    self.scores(observer, [each])
            raise fault.during(self.seed, batch[0].name) from fault.__cause__


def needs_transcripts(observers: dict[str, Observer]) -> bool:
    """Whether anyone is looking. If not, no transcript need be built."""
    return any(type(each) is not PriorObserver for each in observers.values())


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
