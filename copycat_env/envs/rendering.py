"""The learner's view beside Chloe's, as text or as an image."""

import warnings

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..inputs.arrays import Floats
from ..inputs.labels import printable
from ..model.transcript import Transcript
from ..typesetting.terminal import encodable
from .options import Game

_MOST_ARMS = 20


def render(
    game: Game, estimates: Floats, uncertainties: Floats, transcript: Transcript
) -> str | NDArray[np.uint8] | None:
    """One frame in the game's render mode. Of many arms, it shows those that lead either view."""
    if game.render_mode is None:
        gym.logger.warn('nothing to render: pass render_mode="ansi" or "rgb_array" to gym.make')
        return None
    counts = transcript.arm_counts
    leaders = np.column_stack([np.argsort(-view, kind="stable") for view in (estimates, counts)])
    shown = sorted(list(dict.fromkeys(leaders.ravel().tolist()))[:_MOST_ARMS])
    title = f"pull {transcript.n_pulls} of {game.problem.budget}"
    if len(shown) < len(counts):
        title += f", {len(shown)} leading arms of {len(counts)}"
    labels = [printable(game.instance.labels[arm], 18) for arm in shown]
    draw = _text if game.render_mode == "ansi" else _image
    return draw(title, labels, estimates[shown], uncertainties[shown], counts[shown])


def _text(title: str, labels: list[str], estimates: Floats, errors: Floats, counts: Floats) -> str:
    width = max(3, *map(len, labels))
    lines = [title, f"{'arm':>{width}} | {'learner: estimate':^22} | Chloe: pulls seen"]
    for label, estimate, error, count in zip(labels, estimates, errors, counts, strict=True):
        bar = "#" * round(20 * count / max(counts.max(), 1))
        lines.append(f"{label:>{width}} | {estimate:10.3g} ± {error:<9.2g} | {count:7.6g} {bar}")
    return encodable("\n".join(line.rstrip() for line in lines) + "\n")


def _image(
    title: str, labels: list[str], estimates: Floats, errors: Floats, counts: Floats
) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    margin = 0.05 + 0.0115 * max(map(len, labels))
    learner, chloe = figure.subplots(1, 2, sharey=True, gridspec_kw={"left": margin, "right": 0.97})
    rows = np.arange(len(labels))
    learner.errorbar(estimates, rows, xerr=errors, fmt="o", color="#0072b2", markersize=4)
    learner.set_yticks(rows, labels, parse_math=False, fontsize=8)
    learner.set_ylim(len(labels) - 0.5, -0.5)
    learner.set_title("Learner: estimates", fontsize=10)
    chloe.barh(rows, counts, color="#d55e00")
    chloe.set_xlim(0, 1.05 * max(counts.max(), 1))
    chloe.set_title("Chloe: pulls seen", fontsize=10)
    figure.suptitle(title, fontsize=10)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # labels may be in any script
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
