"""Score the models of self_play.py against a fresh Chloe, and compare them with decoy and feint.

python examples/learned_trade.py self-play --out trade

Give it several folders to compare training seeds. A broken run carries on from --out.
"""

import argparse
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from copycat_agents import SB3Agent
from copycat_env import benchmark

GAME: dict[str, Any] = {"instance": "independent,dim=8", "budget": 48, "coding": "none"}
OBSERVERS = ["count", "last-round", "trained", "regression", "neural"]
DECOYS = [f"decoy,size={size}" for size in (2, 3, 4, 6)]
FEINTS = [f"feint,bits={bits}" for bits in (0, 0.25, 0.5, 1)]
SEED = 10**9  # far from the seeds of training
Row = dict[str, Any]


def line(row: Row) -> str:
    """A row of the Markdown table."""
    rates = f"{row['error_rate']:.3f} | {row['copy_rate']:.3f}"
    leaks = f"{row['information_bits']:.2f} | {row['value_copied']:.2f}"
    return f"| {row['agent']} | {rates} | {leaks} |"


def plot(rows: dict[str, Row], path: Path) -> None:
    groups = {
        "decoy, with its size": (DECOYS, "o-"),
        "feint, at 0 to 1 bit": (FEINTS, ".--"),
        "accurate": ([name for name in rows if name.endswith("accurate")], "s"),
        "secretive": ([name for name in rows if name.endswith("secretive")], "D"),
        "uniform": (["uniform"], "k^"),
        "top-two": (["top-two"], "kv"),
    }
    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    titles = {"copy_rate": "copy rate", "information_bits": "mutual information, in bits"}
    for axes, (key, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        for label, (names, style) in groups.items():
            leaks, errors = ([rows[name][each] for name in names] for each in (key, "error_rate"))
            bars = [rows[name]["error_interval"][1] - rows[name]["error_rate"] for name in names]
            axes.errorbar(leaks, errors, bars, fmt=style, markersize=5, elinewidth=0.8, label=label)
        for name in DECOYS:
            place = rows[name][key], rows[name]["error_rate"]
            axes.annotate(name[-1], place, (5, 4), textcoords="offset points", color="C0")
        axes.set_xlabel(title)
    figure.axes[0].set_ylabel("error rate")
    figure.axes[1].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folders", type=Path, nargs="+", help="that self_play.py wrote")
    add("--out", type=Path, required=True, help="a folder for the run and for trade.png")
    add("--episodes", type=int, default=20_000, help="that score each agent")
    add("--rehearsals", type=int, default=40_000, help="from which Chloe learns each agent")
    add("--jobs", type=int, default=2)
    args = parser.parse_args()
    agents: dict[str, Any] = {name: name for name in ["uniform", "top-two", *FEINTS, *DECOYS]}
    for name in ("accurate", "secretive"):
        agents |= {f"{each.name}/{name}": SB3Agent(each / f"{name}.zip") for each in args.folders}
    sizes = {"episodes": args.episodes, "rehearsals": args.rehearsals}
    results = benchmark(agents, OBSERVERS, **GAME, **sizes, seed=SEED, out=args.out, jobs=args.jobs)
    print("| agent | error rate | copy rate | information | value copied |")
    print("|---" * 5 + "|")
    print(*map(line, results["results"]), sep="\n")
    plot({row["agent"]: row for row in results["results"]}, args.out / "trade.png")


if __name__ == "__main__":
    main()
