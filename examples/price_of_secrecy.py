"""Print the README's table: what secrecy costs, on a game that is kind to it and one that is not.

python examples/price_of_secrecy.py
"""

import argparse
import sys

from copycat_env import benchmark

AGENTS = {
    "bayes-gap": "never",
    "uniform": "always",
    "feint": "in part, at a known gap",
    "matched": "for one run",
    "secure": "on independent arms",
}
GAMES = {"duel": "duel", "rivals": "rivals,gap=0.2"}
FIGURES = ["error", "information", "value copied"]


def table(episodes: int, jobs: int) -> list[list[str]]:
    """The heading, and a row for each agent. Under `bounded`, all have the energy of one arm."""
    rows = benchmark(
        list(AGENTS),
        coding="bounded",
        sweep={"instance": list(GAMES.values())},
        episodes=episodes,
        jobs=jobs,
        progress=True,
    )["results"]
    lines = {agent: [f"`{agent}`", secret] for agent, secret in AGENTS.items()}
    for row in rows:
        leaks = (f"{row[key]:.2f}" for key in ("information_bits", "value_copied"))
        error = f"{row['error_rate']:.3f}" if row["errors"] else f"< {row['error_interval'][1]:.3f}"
        lines[row["agent"]] += [error, *leaks]
    head = [title for game in GAMES for title in (f"`{game}`: {FIGURES[0]}", *FIGURES[1:])]
    return [["agent", "secret", *head], *lines.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    print("Playing five learners on two games, with Chloe watching...", file=sys.stderr)
    head, *body = table(args.episodes, args.jobs)
    widths = [max(map(len, column)) for column in zip(head, *body, strict=True)]
    for cells in (head, ["-" * width for width in widths], *body):
        print(f"| {' | '.join(map(str.ljust, cells, widths))} |")


if __name__ == "__main__":
    main()
