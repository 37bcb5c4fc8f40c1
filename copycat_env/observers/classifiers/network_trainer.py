"""Training the neural observer's network, at once or episode by episode. This needs torch."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from ...drivers.threads import one_thread
from ...inputs.arrays import Floats, Ints, Singles
from ...model.problem import Problem
from ...model.transcript import Transcript
from ...model.transcripts import Transcripts
from ...moved import former_attributes
from ..features.batching import batches
from ..features.best_arm_prior import log_prior
from ..features.first_stage import first_stage_features
from ..features.hashed_sequence import MOST_ENTRIES, HashedSequenceFeatures
from ..features.summary import Summary
from .network import Inputs, Network
from .scaling import Standardiser

_RATE, _ONGOING_RATE = 4e-3, 2e-3
_STEP_EPISODES, _STEP_LOAD = 64, 200_000  # a step has this many episodes, or arms and coefficients
_HELD_OUT, _MOST_HELD_OUT = 8, 3000  # one training episode in this many tells when to stop
_FEWEST_PASSES, _MOST_PASSES, _PASS_CELLS = 3, 10, 10_000_000
_KEPT_CELLS = 4_000_000  # arms whose features are kept from pass to pass: about 1 GB
_LEAST_GAIN = 3.0  # nats by which the best of several passes may beat the prior by chance
_MEMORY = 0.8  # of the token counts, from one batch to the next, while the agent may be changing


@contextmanager
def _steady() -> Iterator[None]:
    """One thread and single precision; torch's settings and generator are left as they were."""
    threads, precision = torch.get_num_threads(), torch.get_default_dtype()
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float32)
    try:
        with one_thread(), torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(precision)


@former_attributes(_habits="_sequence")
class Trainer:
    """The network and its optimiser. It starts at the prior.

    The first transcripts set the scale of the features.
    """

    def __init__(
        self, problem: Problem, transcripts: Sequence[Transcript], rng: np.random.Generator
    ) -> None:
        self._problem, self._sequence = problem, HashedSequenceFeatures(problem.n_arms)
        sample = transcripts[: max(20, 20_000 // problem.n_arms)]
        with _steady():
            torch.manual_seed(int(rng.integers(2**63)))
            found = [self._raw_features(batch) for _, batch in batches(problem, sample)]
            self._scale = Standardiser.of(np.concatenate(found))
            first = Transcripts.of(problem.n_arms, sample[:1])
            self._network = Network(problem, self._inputs(first).features.shape[2])
        self._optimiser = torch.optim.AdamW(
            self._network.parameters(), weight_decay=0.05, foreach=True
        )

    def _raw_features(self, batch: Transcripts) -> Singles:
        cells = np.arange(len(batch) * batch.n_arms)
        return first_stage_features(self._problem, Summary(self._problem, batch), cells)

    def _features(self, batch: Transcripts) -> torch.Tensor:
        sequence_features = self._sequence.features(batch, np.arange(len(batch) * batch.n_arms))
        columns = [self._scale(self._raw_features(batch)), np.arcsinh(sequence_features)]
        return torch.from_numpy(np.concatenate(columns, axis=1)).half()

    def _inputs(self, batch: Transcripts, kept: torch.Tensor | None = None) -> Inputs:
        found = self._features(batch) if kept is None else kept
        return Inputs.of(self._problem, batch, found.float().numpy())

    def _minibatches(self, transcripts: Sequence[Transcript]) -> list[tuple[slice, Transcripts]]:
        return list(batches(self._problem, transcripts, _STEP_LOAD, _STEP_EPISODES))

    def _loss(self, inputs: Inputs, best_arms: Ints) -> torch.Tensor:
        return torch.nn.functional.nll_loss(self._network(inputs), torch.tensor(best_arms))

    def _step(self, inputs: Inputs, best_arms: Ints, rate: float) -> None:
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.zero_grad()
        with torch.enable_grad():
            self._loss(inputs, best_arms).backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0, foreach=True)
        self._optimiser.step()

    def _fit_sequence_features(self, transcripts: Sequence[Transcript], best_arms: Ints) -> None:
        entries, prior = 0, np.exp(log_prior(self._problem))
        for rows, batch in batches(self._problem, transcripts):
            is_best = best_arms[rows, None] == np.arange(batch.n_arms)
            self._sequence.learn(batch, is_best, np.broadcast_to(prior, is_best.shape))
            if (entries := entries + len(batch.entry_arm)) > MOST_ENTRIES:
                break
        self._sequence.weigh(kept=_MEMORY)

    def fit(
        self, transcripts: Sequence[Transcript], best_arms: Ints, rng: np.random.Generator
    ) -> None:
        """Train for several epochs, and keep the weights with the least validation loss."""
        n_arms, split = self._problem.n_arms, min(len(transcripts) // _HELD_OUT, _MOST_HELD_OUT)
        with _steady():
            self._fit_sequence_features(transcripts[split:], best_arms[split:])
            held_out, training = (
                [
                    (
                        batch,
                        labels[rows],
                        self._features(batch) if rows.stop * n_arms < _KEPT_CELLS else None,
                    )
                    for rows, batch in self._minibatches(part)
                ]
                for part, labels in [
                    (transcripts[:split], best_arms[:split]),
                    (transcripts[split:], best_arms[split:]),
                ]
            )

            def held_out_loss() -> float:
                with torch.no_grad():
                    return sum(
                        len(labels) * float(self._loss(self._inputs(batch, kept), labels))
                        for batch, labels, kept in held_out
                    )

            passes = _PASS_CELLS // (len(transcripts) * n_arms)
            passes = min(max(passes, _FEWEST_PASSES), _MOST_PASSES)
            progress = np.linspace(0, 1, passes * len(training) + 2)[1:-1].reshape(passes, -1)
            least, best = held_out_loss() - _LEAST_GAIN, copy.deepcopy(self._network.state_dict())
            for rates in _RATE * np.minimum(10 * progress, 1 - progress):
                for number, rate in zip(
                    rng.permutation(len(training)), rates.tolist(), strict=True
                ):
                    batch, labels, kept = training[number]
                    self._step(self._inputs(batch, kept), labels, rate)
                if (loss := held_out_loss()) < least:
                    least, best = loss, copy.deepcopy(self._network.state_dict())
            self._network.load_state_dict(best)

    def learn(
        self, transcripts: Sequence[Transcript], best_arms: Ints, rng: np.random.Generator
    ) -> None:
        """Pass over these episodes once."""
        minibatches = self._minibatches(transcripts)
        with _steady():
            for rows, batch in (
                minibatches[number] for number in rng.permutation(len(minibatches))
            ):
                self._step(self._inputs(batch), best_arms[rows], _ONGOING_RATE)
            # Last, or the sequence features would hold these episodes' answers.
            self._fit_sequence_features(transcripts, best_arms)

    def probabilities(self, transcripts: Sequence[Transcript]) -> list[Floats]:
        """Each arm's probability of being best, for each transcript."""
        with _steady(), torch.no_grad():
            inputs = (self._inputs(batch) for _, batch in batches(self._problem, transcripts))
            return [row for each in inputs for row in self._network(each).double().exp().numpy()]
