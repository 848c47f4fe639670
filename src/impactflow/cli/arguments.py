"""Every command and flag. Values stay text here, and are parsed where they are used."""

import argparse
from typing import NoReturn

from impactflow import __version__
from impactflow.errors import UsageError

TABLES = ("status", "parameters", "levels", "schedules", "costs", "checks", "profile", "curves")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def build_parser() -> Parser:
    parser = Parser(
        prog="impactflow",
        description=(
            "Market-impact parameters, liquidation schedules and their costs from NASDAQ order-book data."
        ),
        epilog="Options come from flags, then IMPACTFLOW_* variables, then impactflow.toml.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"impactflow {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", allow_abbrev=False
        )

    demo = command("demo", "run the whole pipeline on a small simulated day of 100 tickers")
    demo.add_argument("--out", metavar="DIR", default="impactflow-demo", help="default: %(default)s")

    calibrate = command("calibrate", "calibrate one day and publish it to the store")
    _add_run_options(calibrate)
    calibrate.add_argument("--date", metavar="D", help="default: the latest in the data")
    calibrate.add_argument("--force", action="store_true", help="compute again what is unchanged")

    backfill = command("backfill", "calibrate every trading day of a range")
    _add_run_options(backfill)
    backfill.add_argument("--start", metavar="D", required=True, help="the first day")
    backfill.add_argument("--end", metavar="D", required=True, help="the last day")
    backfill.add_argument("--force", action="store_true", help="compute again what is unchanged")
    backfill.add_argument("--dry-run", action="store_true", help="list the work and the gaps, and do nothing")

    serve = command("serve", "start the Prefect UI, with the daily run and the backfill as deployments")
    _add_run_options(serve)
    serve.add_argument("--port", metavar="N", help="of the UI on 127.0.0.1; default: 4200")

    show = command("show", "print a table of the store")
    show.add_argument(
        "table",
        nargs="?",
        metavar="TABLE",
        choices=TABLES,
        default="parameters",
        help=f"{', '.join(TABLES)}; default: parameters",
    )
    _add_store_options(show)
    show.add_argument("--tickers", metavar="A,B", help="default: all")
    _add_format(show)

    _add_order_options(command("schedule", "plan an order, or a file of orders, from the store"))

    report = command("report", "write one self-contained HTML page from the store")
    _add_store_options(report)
    report.add_argument("--out", metavar="FILE", help="default: impactflow-report-DATE.html")

    simulate = command("simulate", "write a simulated day with known parameters")
    simulate.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    simulate.add_argument("--date", metavar="D", required=True, help="a trading day")
    simulate.add_argument("--tickers", metavar="A,B", help="default: the paper's 100")
    simulate.add_argument(
        "--format", choices=("lobster", "itch", "dbn"), default="lobster", help="default: lobster"
    )
    simulate.add_argument("--seed", metavar="N", type=int, default=0, help="default: 0")
    simulate.add_argument(
        "--scale",
        metavar="X",
        type=float,
        default=1.0,
        help="times the paper's event counts; 1 writes 7 GB of LOBSTER files",
    )
    return parser


def _add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table", help="default: table")


def _add_store_options(parser: argparse.ArgumentParser, dated: bool = True) -> None:
    parser.add_argument("--store", metavar="DIR", help="a folder or s3:// URL; default: ./store")
    parser.add_argument("--config", metavar="FILE", help="default: ./impactflow.toml, if there is one")
    if dated:
        parser.add_argument("--date", metavar="D", help="default: the latest in the store")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", metavar="PATH", help="a LOBSTER, ITCH or Databento file, archive or folder; or s3://"
    )
    _add_store_options(parser, dated=False)
    parser.add_argument(
        "--tickers", metavar="A,B", help="default: all in the data, or the paper's 100 for ITCH"
    )
    parser.add_argument("--universe", metavar="FILE", help="a file of tickers, or paper100")
    parser.add_argument("--workers", metavar="N", help="local worker processes; default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")
    method = parser.add_argument_group("settings of the method")
    method.add_argument(
        "--window", metavar="HH:MM-HH:MM", help="default: regular hours less 30 minutes at each end"
    )
    method.add_argument("--levels", metavar="N", help="book levels to use; default: 10")
    method.add_argument("--merge-gap-ms", metavar="MS", help="merge executions closer than this; default: 0")
    method.add_argument("--tick-size", metavar="USD", help="default: inferred from the quotes")
    method.add_argument(
        "--order-fraction", metavar="F", help="of daily volume, for the stored schedules; default: 0.05"
    )


def _add_order_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ticker", nargs="?", metavar="TICKER")
    parser.add_argument("--shares", metavar="N", help="the order's size")
    parser.add_argument("--orders", metavar="FILE", help="a CSV of ticker,shares,side instead of one order")
    parser.add_argument("--side", metavar="sell|buy", default="sell", help="default: sell")
    parser.add_argument(
        "--start", metavar="HH:MM", help="New York time; default: the calibration window's start"
    )
    parser.add_argument("--end", metavar="HH:MM", help="default: its end")
    parser.add_argument("--bin", metavar="5m", default="5m", help="the length of a bin; default: 5m")
    parser.add_argument(
        "--lot", metavar="N", type=int, default=1, help="trade in multiples of this; default: 1"
    )
    parser.add_argument(
        "--model", choices=("paper", "empirical"), help="default: the one with the better price_r2"
    )
    parser.add_argument(
        "--max-participation", metavar="P", help="cap each bin at this part of usual volume, as 0.1 or 10%%"
    )
    parser.add_argument(
        "--risk-aversion", metavar="R", default="0", help="per dollar, as in Almgren-Chriss; try 1e-6"
    )
    parser.add_argument(
        "--days", metavar="N", type=int, default=1, help="pool the last N stored days; default: 1"
    )
    parser.add_argument("--summary", action="store_true", help="one row for each order, not for each bin")
    _add_store_options(parser)
    _add_format(parser)
