"""The command line's options for a table."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from ..inputs.errors import CopycatError
from ..instances.instance import Instance
from ..instances.tables.reading import read_table

_OPTIONS = (
    "response",
    "features",
    "label",
    "categories",
    "sheet",
    "header",
    "encoding",
    "decimal",
    "exclude",
    "minimise",
    "arm",
    "trials",
)


def add_table_arguments(parser: ArgumentParser) -> None:
    """Add --table, and a flag for each of `read_table`'s options but the noise."""
    group = parser.add_argument_group(
        "your own table", "Give a column by name, or by number from 1."
    )
    add = group.add_argument
    add(
        "--table",
        metavar="FILE",
        help="a text, xlsx, xls or ods file; a row is an arm, or see --arm",
    )
    add("--response", metavar="COLUMN", help="what to maximise (none: theta comes from the prior)")
    add(
        "--arm",
        action="append",
        metavar="A,B,...",
        help="the treatment, if a row is a user or plot",
    )
    add(
        "--trials",
        metavar="COLUMN",
        help="with --arm: the number of trials, if the response counts successes",
    )
    add(
        "--features",
        action="append",
        metavar="A,B,...",
        help="the arms' features (every usable column)",
    )
    add("--exclude", action="append", metavar="A,B,...", help="leave these columns out")
    add(
        "--minimise",
        "--minimize",
        action="store_const",
        const=True,
        help="a lower response is better",
    )
    add("--label", metavar="COLUMN", help="names the arms (a column of names, or row numbers)")
    add(
        "--categories",
        action="append",
        metavar="A,B,...",
        help="one-hot encode these, even if they hold numbers",
    )
    _add_file_arguments(add)
    add("--decimal", metavar="MARK", help="the decimal mark, . or , (detected)")


def add_log_arguments(parser: ArgumentParser) -> None:
    """Add the flags for a log that is a table."""
    add = parser.add_argument_group(
        "a table with a row for each pull", "Give a column by name, or by number from 1."
    ).add_argument
    add("--run", action="append", metavar="A,B,...", help="tell the runs apart (found by name)")
    add("--step", metavar="COLUMN", help="orders a run's pulls (found by name, or the rows' order)")
    add("--arm", metavar="COLUMN", help="the arm pulled, by name or number (found by name)")
    add(
        "--best",
        metavar="COLUMN",
        help="the truly best arm, not the learner's answer; or A,B,... with each arm's true mean",
    )
    add(
        "--group",
        action="append",
        metavar="A,B,...",
        help="grouped cross-validation, such as by subject",
    )
    add("--missing", action="append", metavar="A,B,...", help="codes for no choice: --missing=-1")
    add("--truth", metavar="FILE", help="a second table, of the truly best arms or true means")
    _add_file_arguments(add)


def _add_file_arguments(add: Callable[..., object]) -> None:
    add("--sheet", metavar="SHEET", help="a workbook's sheet (the one that holds the table)")
    add("--header", type=int, metavar="LINE", help="the line of column names; 0 for none (found)")
    add("--encoding", metavar="NAME", help="such as cp1250 (detected)")


def table_from(args: Namespace) -> Instance | None:
    """The instance that the options describe, or None without --table."""
    given = {key: value for key in _OPTIONS if (value := getattr(args, key)) is not None}
    if args.table is not None:
        return read_table(args.table, noise=args.noise, **given)
    if given:
        raise CopycatError(f"--{next(iter(given))} is for a table; give --table FILE too")
    return None
