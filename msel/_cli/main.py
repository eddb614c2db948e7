"""The `msel` command's arguments. A subcommand's module is imported only when it runs."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from msel._cli.exits import without_traceback
from msel._version import __version__


class _ListProcedures(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(import_module("msel._cli.select_command").list_procedures())
        parser.exit()


def _cores(text: str) -> int | None:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, or all, not {text!r}")
    return None if text == "all" else int(text)


def _delta(text: str) -> float | str:
    try:  # a percentage is passed on, to be refused with advice
        return text if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid float value: {text!r}") from None


def _add_goal(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("several outputs").add_argument
    add(
        "--subject-to",
        action="append",
        metavar="TEXT",
        help="a limit on an output's mean, such as 'wait <= 0.05 +- 0.01'; repeatable",
    )
    add(
        "--objective",
        action="append",
        metavar="TEXT",
        help="an output to trade off, such as 'min cost +- 0.05'; repeatable",
    )


def _n0(text: str) -> int | str:
    try:
        return "auto" if text.lower() == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number, or auto, not {text!r}") from None


def _add_promise(parser: argparse.ArgumentParser, **of_sigma: Any) -> None:
    add = parser.add_argument_group("what to promise").add_argument
    add("--pstar", type=float, default=0.95, help="the chance of a correct selection (0.95)")
    add("--delta", type=_delta, help="the smallest difference of means that matters")
    add("--theta", type=float, help="the smallest ratio of win probabilities that matters")
    add("--odds-ratio", type=float, help="the smallest odds ratio that matters, for 0/1 data")
    add("--sigma", help="the standard deviation of an observation", **of_sigma)
    add(
        "--n0",
        type=_n0,
        metavar="N|auto",
        help="the first stage; auto grows it to suit the data (10; 1,000 for long runs)",
    )


def _add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--k", type=int, required=True, help="the number of systems")
    parser.add_argument("--p-best", type=float, help="the best success probability (0.5)")
    parser.add_argument("--procedure", action="append", help="show only this one; can be repeated")
    _add_promise(parser, type=float)


def _add_question(parser: argparse.ArgumentParser, *, from_log: bool = False) -> None:
    """What `select` and `run` share."""
    add = parser.add_argument
    add("--procedure", required=not from_log, help="see --list")
    add("--list", action=_ListProcedures, nargs=0, help="list the procedures, and exit")
    add("--minimize", action="store_true", help="smaller is better")
    add("--crn", action="store_true", help="the systems share common random numbers")
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", metavar="FILE", help="draw the result, as PNG, PDF or SVG")
    add("--report", metavar="FILE", help="write the decision as one HTML page, to send to others")
    add("--baseline", metavar="NAME", help="compare the choice with this system, such as today's")
    _add_promise(parser, metavar="S|A=S,B=S")
    _add_goal(parser)
    add = parser.add_argument_group("for particular procedures").add_argument
    add("--standard", metavar="NAME", help="standard: the system to compare with")
    add("--standard-mean", type=float, help="standard: its mean, if that is known")
    add("--option", action="append", metavar="KEY=VALUE", help="such as ties=split or c=2")
    add("--plugin", action="append", metavar="FILE", help="a file that declares a procedure")


def _add_select(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="CSV, TSV, xlsx, Parquet or hyperfine's JSON")
    add("--budget", type=int, help="the observations to spend in all, for a fixed-budget procedure")
    add("--warmup", metavar="N|auto", help="delete the first N observations of each system")
    add("--seed", type=int, help="breaks ties (0)")
    parser.epilog = "If FILE is a run's log, it supplies every setting that you leave out."
    _add_question(parser, from_log=True)
    parser.set_defaults(pstar=None)
    _add_reading(parser)


def _add_run(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --systems A,B,C --procedure NAME [FLAG ...] -- PROGRAM ARGUMENT ..."
    add = parser.add_argument
    add(
        "program",
        nargs="+",
        metavar="PROGRAM",
        help="started for each observation, with {system}, {seed} and {replication} filled in. Its "
        "last line of output is a number, or a JSON object from which --metric picks",
    )
    add("--systems", required=True, metavar="A,B,C", help="their names, quoted as in CSV")
    add("--log", metavar="FILE", help="keep each finished call here, and resume from it")
    add("--start", action="append", metavar="FILE", help="a pilot, as the first observations")
    add("--jobs", type=int, default=1, metavar="N", help="the calls to make at once (1)")
    add("--timeout", type=float, metavar="SECONDS", help="a call that takes longer has failed")
    add("--retries", type=int, default=0, metavar="N", help="repeats of a call that fails (0)")
    add(
        "--on-failure",
        choices=("stop", "drop", "reseed"),
        default="stop",
        help="once the retries are spent: stop, drop the system, or try another seed (stop)",
    )
    add("--budget", type=int, help="the most calls; a fixed-budget procedure spends it")
    add("--seed", type=int, help="fixes the calls' seeds, and breaks ties")
    _add_question(parser)
    _add_reading(parser, "reading the pilot of --start")


def _add_reading(parser: argparse.ArgumentParser, title: str = "reading the files") -> None:
    add = parser.add_argument_group(title).add_argument
    add("--metric", nargs="+", metavar="NAME", help="the statistic or column to compare")
    add("--system", action="append", metavar="COL[,COL]", help="the columns that name a system")
    add("--replication", metavar="COL", help="the column that orders and pairs the observations")
    add("--where", action="append", metavar="COL=VALUE", help="use only these rows; repeatable")
    add("--ignore", action="append", metavar="COL", help="pool over this column; repeatable")
    add("--average", action="store_true", help="average the rows of each system and replication")
    add("--per", metavar="COL", help="divide the measure by this column, such as a batch's size")
    add("--systems-in", choices=("rows", "columns"), help="each row, or column, is a system")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, if ambiguous")
    add("--encoding", help="the text encoding, if the guess is wrong")
    add("--sheet", help="the sheet of a workbook")


def _add_advise(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="the pilot, in any form that select reads")
    add("--minimize", action="store_true", help="smaller is better")
    add("--crn", action="store_true", help="the systems share common random numbers")
    add("--json", action="store_true", help="print the advice as JSON")
    add = parser.add_argument_group("what you want: give one of the first three").add_argument
    add("--delta", type=_delta, help="the smallest difference of means that matters")
    add("--theta", type=float, help="the smallest ratio of win probabilities that matters")
    add("--budget", type=int, help="the observations that you can afford in all")
    add("--pstar", type=float, default=0.95, help="the chance of a correct selection (0.95)")
    add("--stages", choices=("one", "two", "any"), default="any", help="the most batches (any)")
    add("--proved", action="store_true", help="only procedures with an exact guarantee")
    add("--n0", type=_n0, metavar="N|auto", help="try only this first stage")
    _add_goal(parser)
    _add_reading(parser)


def _add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", nargs="?", help="a YAML file (config/config.yaml)")


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    _add_config(parser)
    parser.add_argument("--cores", type=_cores, help="the most local cores to use (all)")
    parser.add_argument("--profile", help="a Snakemake profile: slurm, or a folder of your own")


def _add_merge(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("outputs", nargs="+", metavar="OUTPUT", help="another run's output folder")
    parser.add_argument("--config", metavar="FILE", help="a YAML file (config/config.yaml)")


def _add_init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", metavar="DIR")


_COMMANDS = {
    "plan": ("how many observations each procedure needs", _add_plan),
    "advise": ("which procedure suits your pilot", _add_advise),
    "select": ("select the best system from your result files", _add_select),
    "run": ("run your simulator until there is a decision", _add_run),
    "init": ("write a config to edit", _add_init),
    "sweep": ("run a config's sweeps, or resume them", _add_sweep),
    "status": ("show what a config has done and has left", _add_config),
    "merge": ("add other output folders' finished work to a config's", _add_merge),
}


def _parser() -> argparse.ArgumentParser:
    # Abbreviated flags would stop working whenever a flag was added.
    parser = argparse.ArgumentParser(
        "msel", description="Compare and use procedures that select the best.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"msel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, add_arguments) in _COMMANDS.items():
        add_arguments(
            commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # users' names meet ASCII terminals
    try:
        try:
            arguments = _parser().parse_args(argv)
            with without_traceback():
                return import_module(f"msel._cli.{arguments.command}_command").main(arguments)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return 0
