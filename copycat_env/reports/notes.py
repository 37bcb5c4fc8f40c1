"""What is said under a table of results."""

from ..inputs.labels import printable
from .cells import (
    Document,
    Row,
    instances_of,
    letters_of,
    loud_rows,
    name_of_row,
    point_text,
    secrecy_columns,
    stopping_rows,
    was_watched,
)
from .comparisons import on_comparisons

_MEANS = (
    "Simple regret is the best mean less the recommended arm's. Cumulative regret is the same for "
    "each arm that was pulled, summed over an episode; sums of arms have none. All are means."
)
_ENERGY = "Energy is the mean squared length of a played vector, where the longest arm has 1."
_HARDNESS = (
    "Hardness is the paper's H: the most of i / gap² over the i-th best arms, up to the rank. "
    "Where θ is drawn, it is the median."
)
_RUN_NEURAL = "copycat bench ... --observer trained --observer neural --rehearsals 50000"
_WEAK = "since these observers can miss part of it on such arms and pulls."
_STRONGER = "For a stronger Chloe, install the extra rl, and run the same game again with:"
_TWO_THETAS = (
    "Note: error and secrecy come from different θs. The error rate is on this instance's one true "
    "θ. The other figures are on θs drawn from the prior, or Chloe would learn the answer by heart."
)


def how_to_read(results: Document, in_full: bool = False) -> list[str]:
    """A note on the columns, and those that these results call for."""
    coverage = f"{100 * results['settings']['coverage']:g}%"
    has_information = "information" in secrecy_columns(results)
    information = "information is what she learned on average, in bits; " if has_information else ""
    marks = ", ".join(
        f"{letter} {printable(label)}" for label, letter in letters_of(results).items()
    )
    marked = f" A letter names her where the leak is significant ({marks})."
    notes = [
        "How to read it: a good learner errs little and leaks little. Bits left is log2 of the "
        f"number of suspects that Chloe needs to hold the best arm {coverage} of the time; bits "
        f"leaked is what watching saved her; {information}copy rate is how often her top suspect "
        "is the best arm. Intervals are 95%. Each figure is of the observer who is strongest at "
        f"it, and a cleverer one may do better.{marked * bool(marks)}",
        *(f"Note: {printable(each)}" for each in results["instance"].get("warnings", [])),
        *_on_replays(results),
        *_on_ties(results),
        *(
            [_TWO_THETAS]
            if any(x.get("best_arm") is not None for x in instances_of(results))
            else []
        ),
    ]
    if not was_watched(results):
        notes = ["Intervals are 95%. No observer watched the pulls, so secrecy was not measured."]
    if in_full and any("mean_regret" in row for row in results["results"]):
        notes += [_MEANS, _ENERGY, *[_HARDNESS] * ("hardness" in results["instance"])]
    notes += [*_on_stopping(results), *_on_energy(results), *on_comparisons(results)]
    is_audit = "rehearsals" not in results["settings"]
    remedy = "copycat audit ... --observer trained --observer neural" if is_audit else _RUN_NEURAL
    return [*dict.fromkeys(notes), *warnings_of(results["results"], remedy)]


def warnings_of(rows: list[Row], remedy: str | None) -> list[str]:
    """A note for each agent whose figures need a warning. `remedy` says how to run `neural`."""
    notes = []
    for row in rows:
        agent = printable(row["agent"])
        if row.get("altered_episodes"):
            notes.append(f"Note: the coding rule changed actions of {agent}; see problem.legal.")
        if not row.get("repeatable", True):
            notes.append(
                f"Note: the results of {agent} will not repeat. It or an observer draws on a "
                "generator other than rng, or it keeps state between episodes, which would "
                "make its figures wrong; `copycat check` tells which."
            )
        if "training_seeds" in row:
            first, last = row["training_seeds"]
            seeds = f"seed {first}" if first == last else f"seeds {first} to {last}"
            notes.append(
                f"Note: {agent} was trained with {seeds}, which this run's seed overlaps, so it "
                "may be scored on episodes that it was trained on. Train and score it with "
                "different seeds."
            )
        if "withheld" in row:
            notes.append(
                f"Note: the secrecy figures of {agent} are withheld, since they are impossible: "
                f"{printable(row['withheld'])}. That is a bug in linear-bandit-copycat, unless an "
                "agent, observer or prior of yours keeps state or shares it; please report it."
            )
    if weak := dict.fromkeys(printable(row["agent"]) for row in rows if row.get("may_understate")):
        note = f"Note: the leak of {', '.join(weak)} may be understated, {_WEAK}"
        notes += [f"{note} {_STRONGER}", remedy] if remedy else [note]
    return list(dict.fromkeys(notes))


def _on_ties(results: Document) -> list[str]:
    shares = [row.get("tied_episodes", 0) / row.get("episodes", 1) for row in results["results"]]
    if not any(shares):
        return []
    some = "up to " * (len(set(shares)) > 1)
    return [
        f"Several arms tie for best in {some}{100 * max(shares):.3g}% of the episodes. One of them "
        "is then drawn at random as the arm that Chloe is after; naming any of them is a copy."
    ]


def _on_replays(results: Document) -> list[str]:
    """A note on the agents whose pulls never changed with the payoffs."""
    steady = [row for row in results["results"] if row.get("adaptive") is False]
    others = {row["agent"] for row in results["results"] if row.get("adaptive", False) is not False}
    names = [
        f"{row['agent']} ({point_text(row['sweep'])})" if row["agent"] in others else row["agent"]
        for row in steady
    ]
    if not names:
        return []
    pairs = min(row["paired_replays"] for row in steady)
    return [
        f"The pulls of {printable(', '.join(dict.fromkeys(names)))} never changed with the payoffs "
        f"in {pairs:,} paired replays: far better evidence than an observer who found nothing."
    ]


def _on_stopping(results: Document) -> list[str]:
    notes = []
    for row in stopping_rows(results):
        low, median, high = row["pulls_quantiles"]
        notes.append(
            f"{printable(name_of_row(row))} stops early: after a median of {median:,} pulls (10%: "
            f"{low:,}; 90%: {high:,}). It used the whole budget in {row['out_of_budget']:.1%} of "
            "the episodes."
        )
    return notes


def _on_energy(results: Document) -> list[str]:
    most: dict[str, float] = {}
    for row in loud_rows(results):
        most[row["agent"]] = max(row["mean_energy"], most.get(row["agent"], 0))
    loud = ", ".join(f"{agent} (energy {energy:.1f})" for agent, energy in most.items())
    note = (
        f"The pulls of {printable(loud)} carry more signal at the same noise than any plain pull; "
        "--coding bounded evens that out."
    )
    return [_ENERGY, note] if loud else []
