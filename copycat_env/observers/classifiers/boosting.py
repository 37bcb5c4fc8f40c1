"""From an arm's clues to its score: a linear model, and trees for what that leaves over."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...inputs.arrays import Floats, Singles
from .scaling import Scale
from .softmax import Candidates, Choices, fit_weights, fit_with_ridges
from .training_set import Examples

_WRONG_PER_BEST = 2  # in the trees' examples, if the linear model is right
_HOPELESS = 0.1  # of an even chance
_LUCK = 2.5  # nats on the held-out episodes, below which the simpler model is kept
_TRUST = 3.0  # the ridge that holds the two parts' shares to 1 and to 0


@dataclass
class Linear:
    """A softmax model on scaled features."""

    scale: Scale
    weights: Floats
    ridges: Floats

    @classmethod
    def fitted(cls, features: Singles, choices: Choices) -> Self:
        """The model of these examples."""
        scale = Scale.of(features)
        return cls(scale, *fit_with_ridges(scale(features), choices))

    def scores(self, features: Singles) -> Floats:
        """A score for each row."""
        return np.asarray(np.einsum("nf,f->n", self.scale(features), self.weights))


@dataclass
class Judge:
    """A linear model and boosted trees, with the share that each has in a score."""

    linear: Linear
    trees: Any
    shares: Floats

    @classmethod
    def fitted(cls, taught: Examples, held_out: Examples, rng: np.random.Generator) -> Self | None:
        """The judge of `taught`; None if it does no good on `held_out`."""
        linear = Linear.fitted(taught.features, taught.choices)
        judge = cls(linear, _trees(linear, taught, rng), np.array([1.0, 0.0]))
        parts, loss = judge._parts(held_out.features, held_out.choices), held_out.choices.loss
        choices = held_out.choices.after(parts[:, 0])
        tempered = judge.shares + np.append(fit_weights(parts[:, :1], choices, _TRUST), 0)
        for shares in (tempered, judge.shares + fit_weights(parts, choices, _TRUST)):
            if shares[1] >= 0 and loss(parts @ shares) < loss(parts @ judge.shares) - _LUCK:
                judge.shares = shares
        if loss(parts @ judge.shares) > loss() - _LUCK:
            return None
        judge.trees = judge.trees if judge.shares[1] else None
        features = np.concatenate([linear.scale(each.features) for each in (taught, held_out)])
        choices = Choices.joined([taught.choices, held_out.choices])
        linear.weights = fit_weights(features, choices, linear.ridges, linear.weights, most_steps=2)
        return judge

    def _parts(self, features: Singles, candidates: Candidates) -> Floats:
        parts = np.zeros((len(features), 2))
        parts[:, 0] = self.linear.scores(features)
        if self.trees is not None:  # they are slow, and have seen next to no hopeless arm
            chances = np.exp(candidates.log_chances(parts[:, 0]))
            likely = (chances > _HOPELESS / candidates.sizes.repeat(candidates.sizes)).nonzero()[0]
            log_odds = self.trees.decision_function(features[likely])
            parts[likely, 1] = log_odds + np.log(_WRONG_PER_BEST)
        return parts

    def scores(self, features: Singles, candidates: Candidates) -> Floats:
        """A score for each row."""
        return np.asarray(np.einsum("np,p->n", self._parts(features, candidates), self.shares))


def _trees(linear: Linear, examples: Examples, rng: np.random.Generator) -> Any:
    """Trees whose log odds are what should be added to the linear model's.

    They see the examples that surprise that model, drawn so that its odds cancel: the local
    case-control sampling of Fithian and Hastie. That also leaves few examples, so it is fast.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier

    features, choices = examples.features, examples.choices
    chances = np.exp(choices.log_chances(linear.scores(features))).clip(1e-9, 1 - 1e-9)
    odds = _WRONG_PER_BEST * chances / (1 - chances)
    kept = rng.random(len(odds)) < np.where(choices.is_best, 1 / odds, odds)
    labels = choices.is_best[kept]
    if min(labels.sum(), (~labels).sum()) < 20:
        return None
    trees = HistGradientBoostingClassifier(
        max_iter=40,
        learning_rate=0.2,
        max_leaf_nodes=8,
        max_bins=63,
        min_samples_leaf=20,
        l2_regularization=10.0,
        early_stopping=False,
        random_state=int(rng.integers(2**31)),
    )
    return trees.fit(features[kept], labels)
