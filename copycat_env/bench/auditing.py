"""The secrecy figures of a learner that ran elsewhere, from its log."""

import os
from pathlib import Path

from ..inputs.errors import CopycatError
from ..inputs.limits import MAX_SEED, whole
from ..model.priors import Logged
from ..model.problem import Problem
from ..model.streams import SCORED, stream
from ..model.threads import one_thread
from ..model.versions import versions
from ..observers import Observer
from ..reports.files import FORMAT
from ..reports.results import Results
from ..secrecy.panel import CALIBRATION, SELECTION, TRAINING, Panel, secrecy_figures
from ..secrecy.suspects import least_calibration
from .lineup import Named, observers_from
from .logs import read_log
from .settings import checked_coverage

_PHASES = (TRAINING, SELECTION, CALIBRATION, SCORED)


def audit(
    path: str | os.PathLike[str],
    observers: Named[Observer] | None = None,
    *,
    coverage: float = 0.95,
    seed: int = 0,
) -> Results:
    """Measure what a log of pulls gives away, as `benchmark` does for an agent.

    The episodes are shuffled by `seed`, and dealt equally to training, the choice of the strongest
    observer, calibration and scoring.
    """
    coverage, seed = checked_coverage(coverage), whole("seed", seed, 0, MAX_SEED)
    watchers, file = observers_from(observers), Path(path)
    log = read_log(file)
    needed = len(_PHASES) * least_calibration(coverage)
    if len(log.episodes) < needed:
        raise CopycatError(
            f"coverage {coverage:g} needs at least {needed} episodes, and {file} has "
            f"{len(log.episodes)}; log more, or lower the coverage"
        )
    order = stream(seed, "audit", 0, "deal").permutation(len(log.episodes))
    dealt = {
        phase: [log.episodes[each] for each in order[place :: len(_PHASES)]]
        for place, phase in enumerate(_PHASES)
    }
    arms, prior = log.instance.arms, log.instance.prior
    if not log.has_prior:
        wins = tuple(int(each.best.argmax()) for each in dealt[TRAINING])
        prior = Logged(prior.dim, prior.scale, wins)
    budget = max(1, *(each.transcript.n_pulls for each in log.episodes))
    problem = Problem(arms, budget, log.instance.noise, "linear", prior)
    with one_thread():
        panel = Panel(problem, watchers, seed)
        panel.rehearse(dealt.__getitem__, coverage)
        figures = secrecy_figures(panel.tally(dealt[SCORED], SCORED), panel.strongest)
    return Results(
        format=FORMAT,
        versions=versions(),
        settings={
            "instance": file.name,
            "budget": budget,
            "episodes": len(log.episodes),
            "coverage": coverage,
            "seed": seed,
            "observers": list(watchers),
        },
        instance={"n_arms": problem.n_arms, "rank": problem.rank},
        results=[{"agent": file.stem, "episodes": len(dealt[SCORED]), **figures}],
    )
