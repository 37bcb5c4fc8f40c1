"""How training code reaches Chloe and the reward, in the single and the vector environment."""

from ..observers.base import Observer
from ..plugins import make_observer
from .options import Game


class Watched:
    """These are methods, so that Stable-Baselines3's `env_method` reaches them in any process."""

    _game: Game

    def current_observer(self) -> Observer:
        """Ask who is watching.

        Returns:
            The Chloe whose guess `secrecy_weight` charges for.
        """
        return self._game.observer

    def use_observer(self, observer: str | Observer) -> None:
        """Let this Chloe observe every episode that ends from now on.

        Args:
            observer: an `Observer`, or a spec such as "count".
        """
        self._game.observer = make_observer(observer)

    def report_copies(self) -> None:
        """From now on, put the probability that she guessed right in a last `info["copied"]`."""
        self._game.reports_copies = True

    def pay_posterior(self, is_on: bool = True) -> None:
        """From the next episode on, give the reward that `rl.PosteriorReward` describes.

        Args:
            is_on: if false, stop doing so.
        """
        if is_on:
            self._game.use_posterior()
        else:
            self._game.posterior = None
