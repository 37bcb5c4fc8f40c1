"""A paper's whole experiment: a learner of our own against three built-ins, with table and figures.

python examples/paper_experiment.py --budgets 500 1000 2000
python examples/paper_experiment.py --budgets 500 1000 2000 4000  # plays only the last
"""

import argparse

import numpy as np

from copycat_env import Agent, Play, Problem, Pulls, benchmark, report


class TwoStage(Agent):
    """Spends half the budget evenly, and the rest on the best four arms."""

    def play(self, problem: Problem, rng: np.random.Generator) -> Play:
        half = problem.budget // 2
        means = yield Pulls.of_arms(range(problem.n_arms), half // problem.n_arms)
        finalists = np.sort(np.argsort(means)[-4:])
        means = yield Pulls.of_arms(finalists, half // 4)
        return int(finalists[means.argmax()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", type=int, nargs="+", default=[500, 1000, 2000])
    parser.add_argument("--episodes", type=int, default=2000)
    parser.add_argument("--out", default="paper")
    args = parser.parse_args()

    results = benchmark(
        {"two-stage": TwoStage(), "uniform": "uniform", "od-linbai": "od-linbai", "feint": "feint"},
        coding="none",
        episodes=args.episodes,
        sweep={"budget": args.budgets},
        out=args.out,
        keep_episodes=True,
    )
    print(results)
    names = {"two-stage": "Two-stage (ours)", "uniform": "Uniform", "od-linbai": "OD-LinBAI"}
    page = report(args.out, rename=names, columns=["error", "information"], width=3.3)
    print(f"\nThe table is results.tex and the figures are report-*.pdf, beside {page}")


if __name__ == "__main__":
    main()
