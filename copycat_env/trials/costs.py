"""What a trial's episodes cost: simple regret, cumulative regret, and the pulls that were used."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..documents.figures import Estimates
from ..inputs.arrays import Floats
from .episodes import Outcome

Moments = Sequence[float]  # a count, a mean, and the root of the mean squared deviation from it

_KEYS = ("regret_interval", "cumulative_regret", "cumulative_regret_interval", "regret_curve")


@dataclass(frozen=True)
class Costs:
    """Sums over some episodes, in a form that JSON keeps.

    Attributes:
        simple, cumulative: the moments of each regret, in the episodes that have one.
        widest_gap: the most that a wrong answer could have cost.
        used: each number of pulls, as text, and how many episodes used it.
        exhausted: how many used the whole budget.
        curves, curve_sum: the number of first episodes, and the sum of their regrets over time.
    """

    simple: Moments = (0, 0.0, 0.0)
    cumulative: Moments = (0, 0.0, 0.0)
    widest_gap: float = 0.0
    used: dict[str, int] = field(default_factory=dict)
    exhausted: int = 0
    curves: int = 0
    curve_sum: Sequence[float] = ()

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], simple: Floats, gap: float, budget: int) -> "Costs":
        """The costs of these episodes, whose simple regrets are given."""
        cumulative = np.array([each.regret for each in outcomes])
        used = Counter(each.pulls for each in outcomes)
        curves = [each.regret_curve for each in outcomes if each.regret_curve is not None]
        return cls(
            _moments(simple),
            _moments(cumulative[~np.isnan(cumulative)]),
            gap,
            {str(pulls): count for pulls, count in used.items()},
            used[budget],
            len(curves),
            np.sum(curves, axis=0).tolist() if curves else (),
        )

    def __add__(self, later: "Costs") -> "Costs":
        sums = [each.curve_sum for each in (self, later) if each.curves]
        return Costs(
            _merged(self.simple, later.simple),
            _merged(self.cumulative, later.cumulative),
            max(self.widest_gap, later.widest_gap),
            dict(Counter(self.used) + Counter(later.used)),
            self.exhausted + later.exhausted,
            self.curves + later.curves,
            np.sum(sums, axis=0).tolist() if sums else (),
        )

    def figures(self, episodes: int) -> Estimates:
        """The reported figures. Cumulative regret is None unless every pull was of a plain arm."""
        figures: Estimates = dict.fromkeys([*_KEYS, "pulls_quantiles", "out_of_budget"])
        if self.simple[0] < episodes:  # an earlier release played some of them
            return figures
        pulls, counts = np.transpose(sorted((int(key), n) for key, n in self.used.items()))
        places = counts.cumsum().searchsorted(np.ceil(np.array([1, 5, 9]) * episodes / 10))
        figures |= {
            "regret_interval": _rare_interval(self.simple, self.widest_gap),
            "pulls_quantiles": pulls[places].tolist(),
            "out_of_budget": self.exhausted / episodes,
        }
        if self.cumulative[0] < episodes:
            return figures
        return figures | {
            "cumulative_regret": self.cumulative[1],
            "cumulative_regret_interval": _t_interval(self.cumulative, self.widest_gap * pulls[-1]),
            "regret_curve": [each / self.curves for each in self.curve_sum],
        }


def _moments(values: Floats) -> Moments:
    return (
        (len(values), float(values.mean()), float(values.std())) if len(values) else (0, 0.0, 0.0)
    )


def _merged(first: Moments, second: Moments) -> Moments:
    if not (first[0] and second[0]):
        return first if first[0] else second
    share, step = second[0] / (count := first[0] + second[0]), second[1] - first[1]
    variance = (1 - share) * first[2] ** 2 + share * second[2] ** 2 + share * (1 - share) * step**2
    return count, first[1] + share * step, math.sqrt(variance)


def _t_interval(moments: Moments, most: float) -> list[float]:
    """Student's 95% interval. One episode tells nothing, so there it is all that is possible."""
    from scipy.special import stdtrit

    count, mean, deviation = moments
    if count < 2:
        return [0.0, float(most)]
    reach = float(stdtrit(count - 1, 0.975)) * deviation / math.sqrt(count - 1)
    return [max(mean - reach, 0.0), mean + reach]


def _rare_interval(moments: Moments, widest: float) -> list[float]:
    """Fay and Feuer's 95% interval, from the gamma law, for a mean of terms that are mostly 0.

    The upper end allows for one more error: of the usual size, or with none seen, of the widest.
    """
    from scipy.special import gammaincinv

    def quantile(mean: float, variance: float, level: float) -> float:
        if not (mean and variance):
            return mean
        return float(gammaincinv(mean**2 / variance, level)) * variance / mean

    count, mean, deviation = moments
    variance, more = deviation**2 / count, (mean + deviation**2 / mean if mean else widest) / count
    return [quantile(mean, variance, 0.025), quantile(mean + more, variance + more**2, 0.975)]
