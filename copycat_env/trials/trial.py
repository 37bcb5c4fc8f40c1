"""One agent on one problem: the unit of work."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from ..drivers.batch_agent import plays_batches
from ..drivers.batches import most_episodes
from ..drivers.global_streams import numpy_state
from ..drivers.streams import PAIRED, SCORED, TWIN
from ..inputs.errors import PluginFault
from ..inputs.specs import Value
from ..instances.instance import Instance
from ..model.agent import Agent
from ..model.problem import Problem
from ..model.transcript import Transcript
from ..model.verdict import best_arms
from ..observers import Observer
from ..secrecy.conformal import least_calibration
from ..secrecy.evaluator import SELECTION, Panel, Sighting, needs_transcripts
from .episodes import Outcome, Stretch
from .settings import Settings
from .tally import Tally

WATCHED = "watched"  # where θ is fixed, secrecy is scored on these episodes from the prior
CHUNK = 2000  # episodes in a unit of work; tie-breaks depend on it, so it is part of the format
# A batch agent's first batches end here, so that it can be tried and timed before long work.
_OPENING_BATCHES = (1, 129)
_FEWEST_PAIRS = 100

# Told how many episodes have just been played, where that is in the caller's own process.
ON_PLAYED: ContextVar[Callable[["Trial", int], None] | None] = ContextVar("on_played", default=None)


@dataclass
class Opening:
    """What was learned from a trial's first episodes, which are played before any long work."""

    kept: dict[range, list[Outcome]] = field(default_factory=dict)  # so as not to play them twice
    draws_on_globals: bool = False
    seeds_globals: bool = False  # it draws on them, but seeds them itself first


@dataclass(frozen=True)
class Trial:
    """One row of the results.

    `point` is its place in a sweep, such as {"budget": 500}, and `variant` the options of the agent
    that this sets.
    """

    label: str
    agent: Agent
    observers: dict[str, Observer]
    instance: Instance
    problem: Problem
    settings: Settings
    point: dict[str, Value]
    variant: str = ""
    opening: Opening = field(default_factory=Opening)

    @property
    def is_watched(self) -> bool:
        """Whether any observer looks at the pulls."""
        return needs_transcripts(self.observers)

    def size_of(self, phase: str) -> int:
        """The number of episodes in a phase."""
        if phase in (SCORED, WATCHED):
            return self.settings.episodes
        size = max(self.settings.rehearsals, 2 * least_calibration(self.settings.coverage))
        if phase in (PAIRED, TWIN):
            return max(size // 2, _FEWEST_PAIRS)
        return size // 2 if phase == SELECTION else size

    def batch_of(self, phase: str, number: int) -> range:
        """The episodes that are played together with this one, on whatever core that is."""
        if not plays_batches(self.agent):
            return range(number, number + 1)
        chunk = number - number % CHUNK
        edges = [
            chunk,
            *(_OPENING_BATCHES if phase in (SCORED, PAIRED, TWIN) else ()),
            chunk + CHUNK,
        ]
        start = max(edge for edge in edges if edge <= number)
        stop = min(edge for edge in edges if edge > number)
        size = most_episodes(self.problem)
        start += (number - start) // size * size
        return range(start, min(start + size, stop, max(self.size_of(phase), number + 1)))

    def play(self, phase: str, numbers: range, watched: bool = True) -> Iterator[Outcome]:
        """These episodes, which must be whole batches. Only the scored ones use a true θ."""
        while numbers:
            together = self.batch_of(phase, numbers[0])
            if phase == SCORED and not watched and together in self.opening.kept:
                yield from self.opening.kept[together]
            else:
                together = together if plays_batches(self.agent) else numbers
                yield from self._play(self._stretch(phase, together), watched)
            numbers = numbers[len(together) :]

    def play_as_one(self, phase: str, numbers: range) -> Iterator[Outcome]:
        """These episodes, watched, and in one batch whatever `batch_of` says."""
        return self._play(self._stretch(phase, numbers), watched=True)

    def _stretch(self, phase: str, numbers: range) -> Stretch:
        theta = self.instance.theta if phase == SCORED else None
        return Stretch(self.problem, self.settings.seed, phase, numbers, theta)

    def _play(self, stretch: Stretch, watched: bool) -> Iterator[Outcome]:
        tell = ON_PLAYED.get() or (lambda trial, episodes: None)
        try:
            if plays_batches(self.agent):
                yield from stretch.together(self.agent, watched)
                tell(self, len(stretch.numbers))
            else:
                for outcome in stretch.one_by_one(self.agent, watched):
                    yield outcome
                    tell(self, 1)
        except PluginFault as fault:
            where = "".join(
                f"at {key}={value}, " for key, value in self.point.items() if value is not None
            )
            located = PluginFault(f"{where}{fault}", fault.trace, fault.rule)
            episode = f"{stretch.phase}:{stretch.numbers[fault.row]}"
            raise located.during(self.settings.seed, episode) from fault.__cause__

    def sightings(self, phase: str, numbers: range | None = None) -> Iterator[Sighting]:
        """These episodes as Chloe sees them; by default, the phase's. Unwatched, none is played."""
        numbers = range(self.size_of(phase)) if numbers is None else numbers
        if self.is_watched:
            return (_sighting(phase, each) for each in self.play(phase, numbers))
        nothing, truths = Transcript(self.problem.n_arms), self._stretch(phase, numbers).truths()
        return (Sighting(f"{phase}:{n}", nothing, best_arms(means)) for n, _, means in truths)

    def adapts(self) -> tuple[bool | None, int]:
        """Whether the pulls ever changed with the payoffs, and in how many pairs of episodes.

        The agent has the same random stream in both of a pair. If its pulls change even with the
        same payoffs, the pairs cannot tell, and the answer is None.
        """
        numbers = range(self.size_of(PAIRED))
        equal: list[Transcript] = []  # a fixed plan's two objects are compared once
        pairs = zip(self.play(PAIRED, numbers), self.play(TWIN, numbers), strict=True)
        for one, twin in pairs:
            if [one.transcript, twin.transcript] != equal and one.transcript != twin.transcript:
                batch = self.batch_of(PAIRED, one.number)
                again = list(self.play(PAIRED, batch))[batch.index(one.number)]
                return (again.transcript == one.transcript) or None, one.number + 1
            equal = [one.transcript, twin.transcript]
        return False, len(numbers)

    def begin(self, first: int) -> tuple[Panel, Tally]:
        """Rehearse, then score the chunk that starts at episode `first`."""
        adaptive, pairs = self.adapts() if self.is_watched else (None, 0)
        panel = Panel(self.problem, self.observers, self.settings.seed)
        panel.rehearse(self.sightings, self.settings.coverage, is_futile=adaptive is False)
        return panel, replace(self.score(panel, first), adaptive=adaptive, pairs=pairs)

    def score(self, panel: Panel, first: int) -> Tally:
        """Score the chunk that starts at episode `first`."""
        numbers = range(first, min(first + CHUNK, self.settings.episodes))
        tally, before = Tally(panel.strongest), numpy_state()
        sightings = self._counted(numbers, tally)
        if self.instance.theta is not None:
            for _ in sightings:  # these count the errors; Chloe would only memorise their answer
                pass
            sightings = self.sightings(WATCHED, numbers)
        tally.observers = panel.tally(sightings, SCORED, first)
        has_drawn = numpy_state() != before and not self.opening.seeds_globals
        tally.unseeded = has_drawn or self.opening.draws_on_globals
        return tally

    def _counted(self, numbers: range, tally: Tally) -> Iterator[Sighting]:
        """Play scored episodes, and add how the agent did to `tally`."""
        for outcome in self.play(SCORED, numbers, self.is_watched and self.instance.theta is None):
            sighting = _sighting(SCORED, outcome)
            tally.episodes += 1
            tally.errors += not sighting.best[outcome.recommendation]
            tally.max_pulls = max(tally.max_pulls, outcome.pulls)
            tally.pulls += outcome.pulls
            tally.regret += float(outcome.means.max() - outcome.means[outcome.recommendation])
            tally.energies += [] if outcome.energy is None else [outcome.energy]
            tally.altered += outcome.altered
            yield sighting


def _sighting(phase: str, outcome: Outcome) -> Sighting:
    return Sighting(f"{phase}:{outcome.number}", outcome.transcript, best_arms(outcome.means))
