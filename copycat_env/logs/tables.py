"""Reading a log that is a table, with a row for each pull. docs/audit.md gives the format."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.arrays import Ints, Mask
from ..inputs.errors import CopycatError
from ..inputs.limits import MAX_DIM, MAX_LOG_CELLS, MAX_LOG_ROWS
from ..instances.instance import Instance
from ..instances.tables.cells import Cell, key_of, quoted, text_of
from ..instances.tables.intake import blaming, from_source
from ..instances.tables.reading import names_among
from ..instances.tables.table import ROWS, Choice, Choices, Column, Table, counted, some
from ..model.pulls import Pulls
from ..model.transcript import Transcript
from ..secrecy.scoring import LabelledEpisode
from .json_lines import Log
from .order import in_order, tells_when

# The names by which a column is known, the likeliest first. Each may end in id, index or the like.
_NAMES = {
    "run": "run episode ep simulation sim replicate replication rep repetition seed session "
    "subject participant experiment trial",
    "step": "step t timestep round pull iteration iter turn period globalstep trial",
    "time": "time timestamp datetime date createdat",
    "learner": "algorithm algo alg agent policy learner method strategy",
    "arm": "arm action chosenarm selectedarm pulledarm armpulled choice chosen variant",
    "best": "bestarm truebestarm truebest optimalarm bestaction optimalaction best optimal",
}
_ENDINGS = ("", "id", "index", "idx", "number", "num", "nr", "no", "name", "s")
_BLANK = ("", "nan", "NaN", "NA", "<NA>", "NaT")
_WHY_TRUE = (
    "It must be the truly best arm, and not the learner's answer: the pulls can give away a "
    "wrong answer too, and that is no leak."
)


@dataclass(frozen=True)
class Layout:
    """What the user said of a log's table. What is None is found."""

    run: Choices | None = None
    step: Choice | None = None
    arm: Choice | None = None
    best: Choice | None = None
    truth: object = None
    sheet: Choice | None = None
    header: int | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class _Labels:
    """The distinct labels in a column, and each row's place among them. A blank is at -1."""

    names: list[str]
    places: Ints


def read_log_table(source: object, layout: Layout) -> Log:
    """The log in a table, whose arms are taken to be independent."""
    with _opened(source, layout, layout.sheet, layout.header) as (table, name):
        run_columns = _run_columns(table, layout.run)
        arm = _required(table, "arm", layout.arm, run_columns)
        runs, pulled = _labels(table, run_columns), _labels(table, [arm])
        step = _column(table, "step", layout.step, [*run_columns, arm])
        if step is None and (time := _column(table, "time", None, [*run_columns, arm])):
            step = time if tells_when(time, runs.places) else None
        order, warnings = in_order(table, runs.places, step)
        learner = _column(table, "learner", None, [arm])
        if learner and len(names := _labels(table, [learner], may_be_blank=True).names) > 1:
            warnings.append(f"{learner} names {some(names)}, all taken as one; audit each alone.")
        if layout.truth is None:
            best = _required(table, "best", layout.best, [*run_columns, arm])
            winners, origin = _winners_in_column(table, runs, best), str(best)
    if layout.truth is not None:
        winners, origin = _winners_in_table(layout, runs, run_columns)
    with blaming(source):
        arms, is_best, doubts = _arms(pulled, winners, origin)
    places = np.array([arms.index(each) for each in pulled.names])[pulled.places[order]]
    sequences = np.split(places, np.bincount(runs.places).cumsum()[:-1])
    episodes = [
        LabelledEpisode(f"of run {run}", Transcript(len(arms), [Pulls.of_arms(sequence)]), best_row)
        for run, sequence, best_row in zip(runs.names, sequences, is_best, strict=True)
    ]
    notes = [
        f"Read {name}: {counted(len(episodes), 'run')} by {some(run_columns)}, and "
        f"{counted(table.n_rows, 'pull')} in the order of {step or 'the rows'}.",
        f"{counted(len(arms), 'arm')} in {arm}: {some(arms, most=8)}.",
        *table.notes,
        f"The best arm is from {origin}. {_WHY_TRUE}",
    ]
    return Log(
        Instance(np.eye(len(arms)), labels=arms, notes=notes), False, episodes, warnings + doubts
    )


@contextmanager
def _opened(
    source: Any, layout: Layout, sheet: Choice | None = None, header: int | None = None
) -> Iterator[tuple[Table, str]]:
    chosen = layout.run if isinstance(layout.run, list | tuple) else [layout.run]
    wanted = names_among([*chosen, layout.step, layout.arm, layout.best])
    wanted |= {"run", "episode", "step", "arm", "action", "best", "best_arm", "best arm"}
    encoding = layout.encoding if isinstance(source, str | os.PathLike) else None
    if any(getattr(getattr(source, "index", None), "names", ())):  # pandas keeps columns there
        has_them = set(source.index.names) & set(getattr(source, "columns", ()))
        source = source.reset_index(drop=bool(has_them))
    elif isinstance(source, Mapping) and all(map(np.isscalar, source.values())):
        source = {"run": list(source), "best": list(source.values())}
    token = ROWS.set(("pull", MAX_LOG_ROWS))
    try:
        with blaming(source) as name:
            yield from_source(source, wanted, sheet, header, encoding), name
    finally:
        ROWS.reset(token)


def _column(table: Table, role: str, choice: Choice | None, taken: list[Column]) -> Column | None:
    if choice is not None:
        if (chosen := table.find(choice)) in taken:
            raise CopycatError(f"{chosen} has another part already; choose another --{role}")
        return chosen
    keys = {each: re.sub(r"[\W_]", "", key_of(each.name)) for each in table.columns}
    for name in _NAMES[role].split():
        found = [c for c in keys if c not in taken and keys[c] in (name + e for e in _ENDINGS)]
        if found:
            return table.find(found[0].name)  # which refuses two columns of one name
    return None


def _required(table: Table, role: str, choice: Choice | None, taken: list[Column]) -> Column:
    if column := _column(table, role, choice, taken):
        return column
    names = some([each.name or each.number for each in table.columns], most=12)
    fix = f"name it with --{role} ({role}=)"
    if role == "best":
        fix += f", or give a table of runs and their best arms with --truth (truth=). {_WHY_TRUE}"
    what = "the best arm" if role == "best" else f"each pull's {role}"
    raise CopycatError(f"no column seems to hold {what} (there are: {names}); {fix}")


def _run_columns(table: Table, choices: Choices | None) -> list[Column]:
    chosen = [] if choices is None else table.find_all(choices)
    return chosen or [_required(table, "run", None, [])]


def _label(cell: Cell) -> str:
    """The cell's text. A whole number has one spelling, so that two files agree."""
    text = text_of(cell)
    whole = re.fullmatch(r"0*(\d+)(?:\.0+|,0)?", text)
    return whole[1] if whole else "" if text in _BLANK else text


def _labels(table: Table, columns: list[Column], may_be_blank: bool = False) -> _Labels:
    """The labels that these columns make together, in order of first appearance."""
    texts = []
    for column in columns:
        cells = [*map(str, column.cells)]  # as a key, NaN would not equal itself
        label_of = {cell: _label(cell) for cell in set(cells)}
        texts.append([label_of[cell] for cell in cells])
        if not may_be_blank and "" in label_of.values():
            raise table.fault(column, texts[-1].index(""), "is missing; fill it in on every row")
    rows = [*map(", ".join, zip(*texts, strict=True))]
    names = [each for each in dict.fromkeys(rows) if each]
    places = {"": -1} | {name: place for place, name in enumerate(names)}
    return _Labels(names, np.array([places[each] for each in rows]))


def _winners_in_column(table: Table, runs: _Labels, column: Column) -> list[list[str]]:
    """Each run's best arm, from a column that has it on one or more of the run's rows."""
    best = _labels(table, [column], may_be_blank=True)
    winners = _gathered(runs.names, runs, best, str(column))
    for run, found in zip(runs.names, winners, strict=True):
        if len(found) > 1:
            raise CopycatError(
                f"{column} changes within run {run}, from {quoted(found[0])} to "
                f"{quoted(found[1])}; give that one arm's name or number. {_WHY_TRUE}"
            )
    return winners


def _winners_in_table(
    layout: Layout, runs: _Labels, run_columns: list[Column]
) -> tuple[list[list[str]], str]:
    """Each run's best arms, from a second table with a row for each, and where they stood."""
    with _opened(layout.truth, layout) as (table, name):
        own = {key_of(each.name): each for each in table.columns if each.name}
        keys = [own[key] for each in run_columns if (key := key_of(each.name)) in own]
        if len(keys) < len(run_columns):
            keys = table.columns[:1] if not own and len(table.columns) == 2 else []
            keys = keys or _run_columns(table, layout.run)
        others = [each for each in table.columns if each not in keys]
        is_plain = layout.best is None and len(others) == 1
        best = others[0] if is_plain else _required(table, "best", layout.best, keys)
        winners = _gathered(runs.names, _labels(table, keys), _labels(table, [best]), str(best))
        return winners, f"{best} of {name}"


def _gathered(wanted: list[str], runs: _Labels, best: _Labels, origin: str) -> list[list[str]]:
    """The distinct best arms of each wanted run."""
    found: dict[str, list[str]] = {}
    for run, arm in dict.fromkeys(zip(runs.places.tolist(), best.places.tolist(), strict=True)):
        if arm >= 0:
            found.setdefault(runs.names[run], []).append(best.names[arm])
    if lacking := [run for run in wanted if run not in found]:
        raise CopycatError(f"{origin} has no best arm for run {some(lacking)}; give one for each")
    return [found[run] for run in wanted]


def _arms(
    pulled: _Labels, winners: list[list[str]], origin: str
) -> tuple[list[str], Mask, list[str]]:
    """All the arms, which of them are best in each run, and any warnings."""
    spelling = {key_of(name): name for name in pulled.names}
    spelling |= {name: name for name in pulled.names}
    winners = [[spelling.get(w, spelling.get(key_of(w), w)) for w in each] for each in winners]
    named = {name for each in winners for name in each}
    arms = sorted({*pulled.names, *named}, key=lambda name: (len(name) * name.isdecimal(), name))
    if len(arms) > MAX_DIM or len(arms) * len(winners) > MAX_LOG_CELLS:
        raise CopycatError(
            f"{len(arms):,} arms are too many for {len(winners):,} runs in a table; check that "
            "--arm (arm=) is the right column, or write the log as JSON Lines, with its arms"
        )
    unpulled = [name for name in arms if name not in spelling]
    numbers = {int(name) for name in named} if all(map(str.isdecimal, named)) else set()
    is_shifted = numbers and any({str(n + by) for n in numbers} <= set(spelling) for by in (1, -1))
    if unpulled and (is_shifted or 2 * len(unpulled) > len(named)):
        raise CopycatError(
            f"{origin} names arms that no run ever pulls: {some(unpulled)}; name the arms in one "
            "way throughout, and number them all from 0 or all from 1"
        )
    warnings = []
    if unpulled:
        warnings.append(
            f"no run ever pulls {some(unpulled)}, though {origin} names it; check the spelling."
        )
    is_best, place = np.zeros((len(winners), len(arms)), bool), {a: n for n, a in enumerate(arms)}
    for row, each in zip(is_best, winners, strict=True):
        row[[place[name] for name in each]] = True
    keys = Counter(map(key_of, arms))
    if twins := [quoted(name) for name in arms if keys[key_of(name)] > 1]:
        warnings.append(f"{some(twins)} are taken as different arms; if not, spell them alike.")
    return arms, is_best, warnings
