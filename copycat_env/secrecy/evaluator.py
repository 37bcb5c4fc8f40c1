"""All the observers of one agent: trained, calibrated and selected on episodes of their own."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..drivers.streams import stream
from ..inputs.arrays import Floats, locked
from ..inputs.errors import PluginFault
from ..model.problem import Problem
from ..observers.base import Observer, learns, teach
from ..observers.features.best_arm_prior import blind_guess, log_prior
from ..observers.trained import MOST_RANK
from .conformal import ConformityScore, Threshold, calibrate, conformity_scores, top_suspects
from .figures import Measures, SetTally, strongest_of
from .probability_calibration import ProbabilityCalibrator, ScoreSample
from .scoring import LabelledEpisode, Scored, Scorer, minibatches, targets_of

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
        data = [self.calibration_data(self.scored(episodes_of(CALIBRATION), CALIBRATION))]
        self.set_thresholds(data, coverage)
        self.fit_calibrators(data)
        if len(self.observers) > 1:
            self._select(lambda: self.scored(episodes_of(SELECTION), SELECTION), coverage)

    def train(self, episodes: Iterable[LabelledEpisode], is_non_adaptive: bool = False) -> None:
        """Give each observer who learns the same training set, as far as her tags ask for it."""
        learners = [each for each in self.observers.values() if learns(each)]
        are_spared = [is_non_adaptive and each.trusts_paired_replays for each in learners]
        training_sets = minibatches(self.problem, episodes, 10**9, _TRAINING_ENTRIES)
        kept = [] if all(are_spared) else next(training_sets)
        best = np.array([each.best for each in kept], bool).reshape(-1, self.problem.n_arms)
        best_arms = locked(targets_of(best, stream(self.seed, TRAINING, 0, "targets")))
        for observer, is_spared in zip(learners, are_spared, strict=True):
            shown = [] if is_spared else kept
            transcripts = tuple(each.transcript for each in shown)
            thetas = [each.theta for each in shown if each.theta is not None]
            rng = stream(self.seed, TRAINING, 0, "observer")
            try:
                teach(observer, self.problem, transcripts, best_arms[: len(shown)], rng, thetas)
            except PluginFault as fault:
                name = kept[0].name if kept else f"{TRAINING}:0"
                raise fault.during(self.seed, name) from fault.__cause__

    def calibration_data(self, scored: Iterable[Scored]) -> dict[str, CalibrationData]:
        """What some episodes tell of each observer's scores."""
        found = {label: CalibrationData() for label in self.observers}
        for each in scored:
            own = found[each.label]
            if each.label != "prior" and len(own.conformity) < _CALIBRATOR_EPISODES:
                prior = log_prior(self.problem)
                own.samples.append(
                    ScoreSample.of(each.distinct, each.rows, prior, each.targets, each.draws)
                )
            own.conformity += conformity_scores(each.scores, each.draws, each.targets)
        return found

    def set_thresholds(self, parts: Sequence[dict[str, CalibrationData]], coverage: float) -> None:
        """Set each observer's conformal threshold."""
        for label in self.observers:
            conformity = [each for part in parts for each in part[label].conformity]
            self.thresholds[label] = calibrate(conformity, coverage)

    def fit_calibrators(self, parts: Sequence[dict[str, CalibrationData]]) -> None:
        """Learn to turn each observer's scores into probabilities."""
        for label in self.observers:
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
            conformity[each.label] += conformity_scores(each.scores, each.draws, each.targets)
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
            tallies[each.label] += SetTally.of(self.measures(each, thresholds))
        return tallies

    def measures(self, scored: Scored, thresholds: dict[str, Threshold] | None = None) -> Measures:
        """How one observer did in each episode of a minibatch."""
        label, targets, scores = scored.label, scored.targets, scored.scores
        gains = np.zeros(len(targets))
        if calibrator := self.calibrators.get(label):
            prior = log_prior(self.problem)
            blind = self._blind.get(label, np.exp(prior))[targets]
            gains = np.log2(calibrator.of(scored.distinct, prior)[scored.rows, targets] / blind)
        named = top_suspects(
            blind_guess(self.problem) if label == "prior" else scores, scored.draws
        )
        copied = scored.best[np.arange(len(named)), named]
        threshold = (thresholds or self.thresholds)[label]
        return Measures.of(scores, scored.draws, targets, threshold, copied, gains)


def may_understate(problem: Problem, observers: dict[str, Observer], has_sums: bool) -> bool:
    """Whether these observers are likely to find less than `neural`, if the agent adapts.

    `trained` is weakest against sums of arms that share features, and where she cannot estimate θ.
    """
    if not needs_transcripts(observers) or any(each.is_thorough for each in observers.values()):
        return False
    shares_features = problem.rank < problem.n_arms
    if problem.rank > MOST_RANK:
        return shares_features or has_sums
    return shares_features and has_sums


def needs_transcripts(observers: dict[str, Observer]) -> bool:
    """Whether anyone is looking. If not, no transcript need be built."""
    return any(each.reads_pulls for each in observers.values())
