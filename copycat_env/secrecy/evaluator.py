"""All the observers of one agent: trained, calibrated and selected on episodes of their own."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..drivers.streams import stream
from ..inputs.arrays import Floats, locked
from ..inputs.errors import PluginFault
from ..model.problem import Problem
from ..observers import NeuralObserver, PriorObserver, TrainedObserver
from ..observers.base import Observer, learns, teach
from ..observers.features.best_arm_prior import log_prior
from .conformal import ConformityScore, Threshold, calibrate, conformity_scores
from .figures import SetTally, strongest_of
from .probability_calibration import ProbabilityCalibrator, ScoreSample
from .scoring import LabelledEpisode, Scored, Scorer, minibatches

TRAINING, SELECTION, CALIBRATION = "training", "selection", "calibration"

_KEPT_SCORES = 50_000_000  # 400 MB
_TRAINING_ENTRIES = 20_000_000  # the training set stops at this many coefficients, about 500 MB
_CALIBRATOR_EPISODES = 20_000  # more add nothing to a model of a dozen numbers


@dataclass
class CalibrationData:
    """What calibrates one observer: how she scored the best arms, and some of the others."""

    conformity: list[ConformityScore] = field(default_factory=list)
    samples: list[ScoreSample] = field(default_factory=list)


class Evaluator:
    """The observers, by label, with their calibration and the labels of the strongest."""

    def __init__(self, problem: Problem, observers: dict[str, Observer], seed: int) -> None:
        self.problem = problem
        self.seed = seed
        self.observers = {
            label: copy.deepcopy(observer) if learns(observer) else observer
            for label, observer in observers.items()
        }
        self.thresholds: dict[str, Threshold] = {}
        self.calibrators: dict[str, ProbabilityCalibrator] = {}
        # The probabilities that information is measured from, where those are not the prior's.
        self._blind: dict[str, Floats] = {}
        self.strongest: dict[str, str] = {}

    def prepare(
        self,
        episodes_of: Callable[[str], Iterable[LabelledEpisode]],
        coverage: float,
        is_non_adaptive: bool,
    ) -> None:
        """Train, calibrate and select the strongest, each on the episodes of its own phase."""
        self.train(episodes_of(TRAINING), is_non_adaptive)
        self.calibrate([self.calibration_data(episodes_of(CALIBRATION))], coverage)
        if len(self.observers) > 1:
            self._select(lambda: self.scored(episodes_of(SELECTION), SELECTION), coverage)

    def train(self, episodes: Iterable[LabelledEpisode], is_non_adaptive: bool = False) -> None:
        """Give each observer who learns the same training set.

        The pulls of a non-adaptive agent tell nothing, so ours get none, and keep to the prior.
        """
        learners = [each for each in self.observers.values() if learns(each)]
        spared = (TrainedObserver, NeuralObserver) if is_non_adaptive else ()
        is_needed = any(type(each) not in spared for each in learners)
        training_sets = minibatches(self.problem, episodes, 10**9, _TRAINING_ENTRIES)
        kept = next(training_sets) if is_needed else []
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

    def calibration_data(
        self, episodes: Iterable[LabelledEpisode], first: int = 0
    ) -> dict[str, CalibrationData]:
        """What these episodes tell of each observer's scores."""
        found = {label: CalibrationData() for label in self.observers}
        for each in self.scored(episodes, CALIBRATION, first):
            own = found[each.label]
            if each.label != "prior" and len(own.conformity) < _CALIBRATOR_EPISODES:
                prior, best_arms = log_prior(self.problem), each.best.argmax(axis=1)
                own.samples.append(
                    ScoreSample.of(each.distinct, each.rows, prior, best_arms, each.draws)
                )
            own.conformity += conformity_scores(each.scores, each.draws, each.best)
        return found

    def calibrate(self, parts: Sequence[dict[str, CalibrationData]], coverage: float) -> None:
        """Set each observer's conformal threshold, and turn her scores into probabilities."""
        for label in self.observers:
            conformity = [each for part in parts for each in part[label].conformity]
            self.thresholds[label] = calibrate(conformity, coverage)
            if samples := [each for part in parts for each in part[label].samples]:
                self.calibrators[label] = ProbabilityCalibrator.fitted(samples)

    def measure_from_mean(self, episodes: Sequence[LabelledEpisode]) -> None:
        """Measure each observer's information from her mean probabilities over these episodes.

        Against a prior that is poorly known, knowing it better would pass for a leak. Against her
        mean it cannot: this is the InfoNCE bound of van den Oord, Li and Vinyals.
        """
        self._blind = {label: np.zeros(self.problem.n_arms) for label in self.calibrators}
        for each in self.scored(episodes, CALIBRATION):
            if calibrator := self.calibrators.get(each.label):
                table = calibrator.of(each.scores, log_prior(self.problem))
                self._blind[each.label] += table.sum(axis=0) / len(episodes)

    def _select(self, scored: Callable[[], Iterator[Scored]], coverage: float) -> None:
        """This takes two passes. Episodes are played again only if their scores are too many."""
        kept: list[Scored] = []
        conformity: dict[str, list[ConformityScore]] = {label: [] for label in self.observers}
        room = _KEPT_SCORES
        for each in scored():
            conformity[each.label] += conformity_scores(each.scores, each.draws, each.best)
            room -= each.draws.size
            if room >= 0:
                kept.append(each)
        # Selection uses thresholds of its own, so the winner's coverage keeps its guarantee.
        thresholds = {label: calibrate(each, coverage) for label, each in conformity.items()}
        self.strongest = strongest_of(self.tally(kept if room >= 0 else scored(), thresholds))

    def scorer(self, phase: str, first: int = 0) -> Scorer:
        """What scores a phase's episodes, from the one numbered `first`."""
        return Scorer(self.problem, self.observers, self.seed, phase, first)

    def scored(
        self, episodes: Iterable[LabelledEpisode], phase: str, first: int = 0
    ) -> Iterator[Scored]:
        """Each observer's scores of these episodes, a minibatch at a time."""
        scorer = self.scorer(phase, first)
        for minibatch in minibatches(self.problem, episodes):
            yield from scorer.score(minibatch)

    def tally(
        self, scored: Iterable[Scored], thresholds: dict[str, Threshold] | None = None
    ) -> dict[str, SetTally]:
        """How each observer did, by default at her calibrated threshold."""
        tallies = dict.fromkeys(self.observers, SetTally())
        for each in scored:
            gains = np.zeros(len(each.rows))
            if calibrator := self.calibrators.get(each.label):
                best_arms, prior = each.best.argmax(axis=1), log_prior(self.problem)
                blind = self._blind.get(each.label, np.exp(prior))[best_arms]
                gains = np.log2(calibrator.of(each.distinct, prior)[each.rows, best_arms] / blind)
            threshold = (thresholds or self.thresholds)[each.label]
            tallies[each.label] += SetTally.of(each.scores, each.draws, each.best, threshold, gains)
        return tallies


def needs_transcripts(observers: dict[str, Observer]) -> bool:
    """Whether anyone is looking. If not, no transcript need be built."""
    return any(type(each) is not PriorObserver for each in observers.values())
