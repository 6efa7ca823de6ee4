"""The commands and their flags. Imports nothing heavy."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import mcsim
from mcsim.cli.data_flags import add_reading_flags
from mcsim.cli.examples import (
    CALIBRATING,
    COMPARING,
    DOCTORING,
    DROPPING,
    EXPORTING,
    MERGING,
    OVERRIDES,
    REPRODUCING,
    SOLVING,
    STRESSING,
    SUBMITTING,
    TESTING,
)
from mcsim.cli.journal_flags import LAYING_OUT, PACKING, VERIFYING, add_layout_flags
from mcsim.core.exceptions import InputError, unknown


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _command(commands: Any, name: str, summary: str, epilog: str = "") -> Any:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(command=name, submit=False)
    return parser


def _add_overrides(parser: Any, name: str = "OVERRIDE", meaning: str = "KEY=VALUE") -> None:
    parser.add_argument("words", nargs="*", default=[], metavar=name, help=meaning)
    parser.add_argument(
        "--dry-run", action="store_true", help="show the grid and its cost, and stop"
    )


def _add_hydra_flags(parser: Any) -> None:
    add = parser.add_argument
    add("-m", "--multirun", action="store_true", help="accepted as in Hydra; a sweep needs no flag")
    add("-c", "--cfg", choices=("job",), help="print the composed config, and stop")
    add("--resolve", action="store_true", help="accepted as in Hydra; --cfg always resolves")


def _add_out(parser: Any) -> None:
    parser.add_argument("out", metavar="OUT", help="the `out` folder of a run")


def _add_cells(parser: Any, meaning: str = "cells to keep: rho=0.9, test=t,cd95") -> None:
    _add_out(parser)
    parser.add_argument("words", nargs="*", default=[], metavar="KEY=VALUE", help=meaning)


def _add_presentation(parser: Any) -> None:
    parser.add_argument(
        "--variable",
        action="append",
        metavar="NAME",
        help="one or more, with commas: coverage, median_bias, gap, FILE.py:FUNCTION, … "
        "(`mcsim list measures`)",
    )
    parser.add_argument(
        "--label",
        action="append",
        metavar="NAME=TEXT",
        help="what to call a key, value, test or variable, with $mathematics$ (repeatable)",
    )


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number, nor several") from None


def _add_levels(parser: Any, several: bool = False) -> None:
    if several:
        meaning = "any levels of the tests, with commas (default: 0.05)"
        parser.add_argument("--alpha", type=_numbers, action="extend", help=meaning)
    else:
        parser.add_argument("--alpha", type=float, help="any level of the tests (default: 0.05)")
    meaning = "the confidence level of intervals that are built from se (default: 0.95)"
    parser.add_argument("--level", type=float, help=meaning)


def _add_view(parser: Any, several_levels: bool = False) -> None:
    _add_cells(parser)
    _add_levels(parser, several_levels)
    _add_presentation(parser)
    parser.add_argument(
        "--size-corrected", action="store_true", help="take critical values from the null cell"
    )


def _add_table_output(parser: Any, *more: str) -> None:
    parser.add_argument(
        "--format",
        choices=("terminal", "csv", "markdown", "latex", *more),
        help="the table's format; by default that of the output file's suffix, or terminal",
    )
    parser.add_argument("-o", "--output", type=Path, help="a file to write")


def _add_model(parser: Any) -> None:
    add = parser.add_argument
    add("file", metavar="DATAFILE", help="CSV, TSV, xls, xlsx or Stata")
    add("words", nargs="*", default=[], metavar="DATAFILE|OVERRIDE", help="more files; KEY=VALUE")
    add("--y", required=True, metavar="COL", help="the series to explain")
    add("--x", required=True, action="append", metavar="COL", help="a predictor (repeatable)")
    add("--tests", action="append", metavar="A,B", help="built-in names, or FILE.py:FUNCTION")
    add(
        "--lag",
        type=int,
        help="the lag of x, or a causality method's number of lags (default: 1; backtests: 0)",
    )
    add(
        "--intercept",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether the model has an intercept; by default it has one, of unknown value",
    )
    add(
        "--alternative",
        choices=("two-sided", "greater", "less"),
        default="two-sided",
        help="the side to test (default: two-sided)",
    )
    add(
        "--seed",
        type=int,
        default=1,
        help="the seed of bootstraps and simulated p-values (default: 1)",
    )
    add_reading_flags(parser)


def _add_data_commands(commands: Any) -> None:
    test = _command(commands, "test", "run tests on your own data", TESTING)
    _add_model(test)
    add = test.add_argument
    add(
        "--format",
        choices=("table", "json", "csv", "markdown", "latex"),
        default="table",
        help="how to print the results (default: table)",
    )
    add(
        "--p",
        type=float,
        help="for backtests, the chance of a loss beyond the value at risk (default: 0.01)",
    )
    add("--region", action="store_true", help="invert the POS tests, for confidence intervals")
    add(
        "--confidence",
        type=float,
        default=0.95,
        help="the region's confidence level (default: 0.95)",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the region in a .png, .pdf or .svg file")

    summary = "show size and power on data like your own"
    calibrate = _command(commands, "calibrate", summary, CALIBRATING)
    _add_model(calibrate)
    calibrate.add_argument("--dry-run", action="store_true", help="show the study, and stop")


def _add_store_commands(commands: Any) -> None:
    history = _command(commands, "history", "list the versions of a store's DGP and methods")
    _add_out(history)
    meaning = "show what the last edit to a method, or to the DGP, did to the numbers"
    history.add_argument("--diff", metavar="LABEL", help=meaning)
    history.add_argument("--alpha", type=float, help="the level for --diff (default: 0.05)")
    _add_table_output(history)

    drop = _command(commands, "drop", "remove methods, cells or old versions", DROPPING)
    _add_cells(drop, "methods or cells to remove: test=mine, n=25,50")
    drop.add_argument("--old", action="store_true", help="remove only earlier versions")
    drop.add_argument("--yes", action="store_true", help="remove them, and do not just list them")

    merge = _command(commands, "merge", "put several stores into one", MERGING)
    merge.add_argument("words", nargs="+", metavar="STORE", help="the `out` folders of the runs")
    merge.add_argument("-o", "--output", required=True, metavar="OUT", help="the merged store")


def _add_journal_commands(commands: Any) -> None:
    _add_out(_command(commands, "exhibits", "make a study's exhibits again, with no simulation"))

    pack = _command(commands, "pack", "write a replication package", PACKING)
    _add_out(pack)
    pack.add_argument("-o", "--output", type=Path, required=True, metavar="FILE.zip")
    meaning = "leave out these data files or folders, or else all, and list their checksums"
    pack.add_argument("--without-data", nargs="*", type=Path, metavar="PATH", help=meaning)

    verify = _command(commands, "verify", "check a package or a store in a minute", VERIFYING)
    add = verify.add_argument
    add("path", type=Path, metavar="FILE.zip|FOLDER", help="a package, unpacked or not; or a store")
    add("--seconds", type=float, default=30, help="the time to spend on recomputing (default: 30)")
    add(
        "--seed",
        type=int,
        help="the seed that picks the replications to recompute (default: a new one)",
    )
    add(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="a folder with the data files that the package leaves out",
    )


def _add_commands(commands: Any) -> None:
    run = _command(commands, "run", "run a study, or resume it", OVERRIDES)
    run.add_argument("study", metavar="STUDY", help="a shipped name or a YAML file")
    _add_overrides(run)
    _add_hydra_flags(run)

    submit = _command(commands, "submit", "run a study as SLURM jobs", SUBMITTING)
    submit.add_argument("study", metavar="STUDY", help="a shipped name or a YAML file")
    _add_overrides(submit)
    _add_hydra_flags(submit)
    submit.set_defaults(command="run", submit=True)

    compare = _command(commands, "compare", "judge a test of your own", COMPARING)
    _add_overrides(compare, "FILE.py:FUNCTION|STUDY|OVERRIDE", "tests, a study, and any KEY=VALUE")
    _add_hydra_flags(compare)

    stress = _command(commands, "stress", "search for each test's largest size", STRESSING)
    stress.add_argument("study", metavar="STUDY", help="a shipped name or a YAML file")
    _add_overrides(stress)

    solve = _command(commands, "solve", "find the n or the effect for a given power", SOLVING)
    solve.add_argument("study", metavar="STUDY", help="a shipped name or a YAML file")
    _add_overrides(solve)
    add = solve.add_argument
    add("--along", default="n", metavar="KEY", help="an option of the DGP (default: n)")
    add("--between", required=True, metavar="LOW,HIGH", help="the range to search")
    add("--power", type=float, default=0.8, help="the power to reach (default: 0.8)")
    _add_table_output(solve)

    reproduce = _command(
        commands,
        "reproduce",
        "rerun the papers, and score the agreement",
        REPRODUCING,
    )
    _add_overrides(reproduce, "PAPER|STUDY|OVERRIDE", "by default every paper")
    reproduce.add_argument("--quick", action="store_true", help="use a tenth of the replications")
    reproduce.add_argument("--data", metavar="FOLDER", help="the same as data=FOLDER")

    for command in (compare, stress, solve, reproduce):
        command.add_argument(
            "--submit", action="store_true", help="run it as SLURM jobs, and return"
        )

    doctor = _command(commands, "doctor", "find out what works on a SLURM site", DOCTORING)
    meaning = "a profile's file, and any cluster.KEY=VALUE"
    doctor.add_argument("words", nargs="*", default=[], metavar="PROFILE|OVERRIDE", help=meaning)
    doctor.add_argument(
        "--wait",
        type=float,
        default=600,
        metavar="SECONDS",
        help="how long to wait for the trial jobs (default: 600)",
    )

    _add_data_commands(commands)

    status = _command(commands, "status", "show a study's progress, cost, failures and jobs")
    meaning = "the `out` folder of a run; with none or several, a line for each study"
    status.add_argument("words", nargs="*", default=[], metavar="OUT", help=meaning)
    _add_out(_command(commands, "cancel", "stop a study's jobs, keeping finished work"))
    resume = _command(commands, "resume", "run or submit a folder's last command again")
    _add_out(resume)
    _add_overrides(resume)

    table = _command(commands, "table", "print results with standard errors", LAYING_OUT)
    _add_view(table, several_levels=True)
    _add_table_output(table, "html", "xlsx")
    add_layout_flags(table)
    table.add_argument("--verdict", action="store_true", help="show the verdict's tables")
    table.add_argument(
        "--reach",
        type=float,
        metavar="POWER",
        help="show where each test reaches this power, such as 0.8",
    )
    table.add_argument(
        "--along",
        metavar="KEY",
        help="the swept key for --reach (default: the effect) or --response-surface (n)",
    )
    table.add_argument(
        "--response-surface",
        action="store_true",
        help="fit critical values with a polynomial in 1/n",
    )
    table.add_argument("--degree", type=int, help="the degree of the response surface (default: 2)")

    plot = _command(commands, "plot", "draw power curves, or another kind of figure")
    _add_view(plot)
    plot.add_argument(
        "--kind",
        help="curves, heatmap, lollipop, nested-loop, zip, density, bound, band or shares; "
        "by default what suits",
    )
    plot.add_argument(
        "--nominal",
        type=float,
        metavar="LEVEL",
        help="the confidence level to judge intervals by; it also sets --level",
    )
    plot.add_argument(
        "--limit",
        metavar="LAW",
        help="beside a density: norm (the default), 'chi2(3)', 't(5)' or none",
    )
    plot.add_argument("--x", metavar="KEY", help="the swept key along the horizontal axis")
    plot.add_argument("--y", metavar="KEY", help="the swept key along a heat map's vertical axis")
    plot.add_argument(
        "--format", choices=("png", "pdf", "svg"), help="the format of OUT/figure (default: png)"
    )
    plot.add_argument(
        "-o", "--output", type=Path, help="a .png, .pdf or .svg file to write instead"
    )

    report = _command(commands, "report", "write one HTML page on a store")
    _add_out(report)
    _add_levels(report)
    _add_presentation(report)
    meaning = "a file in place of OUT/report.html; a .tex, .md or .txt file gets the verdict alone"
    report.add_argument("-o", "--output", type=Path, help=meaning)

    export = _command(
        commands, "export", "write every replication's numbers as a long table", EXPORTING
    )
    _add_cells(export)
    export.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a .csv, .csv.gz or .parquet file (default: OUT/draws.csv)",
    )

    replay = _command(
        commands,
        "replay",
        "rerun one replication in this process",
        "Given only OUT, it reruns the first replication that failed.",
    )
    _add_out(replay)
    replay.add_argument(
        "words", nargs="*", default=[], metavar="KEY=VALUE", help="the cell: rho=0.9 beta=0 test=t"
    )
    replay.add_argument(
        "--replication", type=int, metavar="N", help="the replication to run, counted from 0"
    )
    replay.add_argument(
        "--data", type=Path, metavar="FILE", help="write the sample to a file, as CSV"
    )
    replay.add_argument(
        "--trust", action="store_true", help="run the Python files and modules that the store names"
    )

    _add_store_commands(commands)
    _add_journal_commands(commands)

    listing = _command(commands, "list", "list studies, DGPs, tests and options")
    listing.add_argument("name", nargs="?", metavar="NAME", help="a section, or one entry in full")


def _with_submit_flag(words: list[str]) -> list[str]:
    """`submit compare` is `compare --submit`, unless there is a study's file of that name."""
    if words[:1] == ["submit"] and {*words[1:2]} & {"reproduce", "compare", "stress", "solve"}:
        is_study = any(Path(words[1] + suffix).is_file() for suffix in ("", ".yaml", ".yml"))
        named = (w for w in words[2:] if w[:1] not in "-~" and "=" not in w)
        if not is_study or (any(named) and "--cfg" not in words and "-c" not in words):
            return [words[1], "--submit", *words[2:]]
    return words


def _with_ranges_joined(words: list[str]) -> list[str]:
    """argparse would take the -1,0 of `--between -1,0` for a flag."""
    if "--between" not in words[:-1]:
        return words
    place = words.index("--between")
    return [*words[:place], f"--between={words[place + 1]}", *words[place + 2 :]]


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="mcsim",
        description="Monte Carlo size and power studies of econometric tests.",
        epilog="Start with `mcsim run predictive`. `mcsim COMMAND --help` explains a command.",
    )
    parser.add_argument("--version", action="version", version=f"mcsim {mcsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_commands(commands)
    arguments = _with_submit_flag(_with_ranges_joined(list(arguments or ())))
    first = next(iter(arguments), "--help")
    if not first.startswith("-") and first not in commands.choices:
        raise unknown("command", first, commands.choices)
    options, rest = parser.parse_known_args(arguments or ["--help"])
    # argparse leaves over the overrides that follow a flag.
    if stray := [word for word in rest if word.startswith("-") or "words" not in options]:
        commands.choices.get(first, parser).error(f"unrecognised argument {stray[0]}")
    options.arguments = arguments
    if rest:
        options.words = [*options.words, *rest]
    return options
