"""The tickers to run, with any daily volume or tick size that the user supplies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from impactflow.errors import UsageError
from impactflow.inputs.table import TICKER_HEADINGS, Row, read_table
from impactflow.inputs.text import read_small_file
from impactflow.inputs.values import parse_fraction, parse_number, parse_ticker, parse_tickers
from impactflow.published import paper_stocks

PAPER = "paper100"
_COLUMNS = {
    "ticker": TICKER_HEADINGS,
    "adv": ("adv", "adv_shares", "volume", "average_daily_volume", "avg_volume", "consolidated_volume"),
    "tick_size": ("tick_size", "tick"),
}


@dataclass(frozen=True)
class Stock:
    ticker: str
    adv: float | None = None
    tick_size: float | None = None


@dataclass(frozen=True)
class Universe:
    stocks: tuple[Stock, ...]
    is_paper: bool = False
    notes: tuple[str, ...] = ()


def choose_universe(tickers: str | Iterable[str] | None, universe: str | None) -> Universe | None:
    """The universe that the options name, or None if they leave it to the data."""
    if tickers is not None and universe:
        raise UsageError("give --tickers or --universe, not both")
    if tickers is not None:
        return Universe(tuple(map(Stock, parse_tickers(tickers))))
    if not universe:
        return None
    if universe.lower() == PAPER:
        return Universe(tuple(map(Stock, paper_stocks())), is_paper=True)
    return read_universe(universe)


def read_universe(path: str) -> Universe:
    text = read_small_file(path)
    table = read_table(path, text, _COLUMNS)
    stocks: dict[str, Stock] = {}
    for row in table.rows if table else _bare_list(path, text):
        stock = _stock(row)
        if stocks.setdefault(stock.ticker, stock) != stock:
            raise UsageError(f"{row.place}: {stock.ticker} is listed again with other figures; keep one")
    if not stocks:
        raise UsageError(f"{path} lists no ticker; write one to a line")
    ignored = table.ignored_columns if table else []
    notes = [f"{path}: only ticker, adv and tick_size are read, not {', '.join(ignored)}"] if ignored else []
    return Universe(tuple(stocks.values()), notes=tuple(notes))


def _stock(row: Row) -> Stock:
    adv = row.get("adv", lambda text: float(parse_number(text, comma_groups=row.separator != ";")))
    tick_size = row.get("tick_size", parse_fraction)
    if adv is not None and adv < 1:
        raise UsageError(f"{row.place}: adv must be a positive number of shares")
    if tick_size is not None and not 0.0001 <= tick_size <= 100:
        raise UsageError(f"{row.place}: tick_size must be in dollars, from 0.0001")
    return Stock(row.need("ticker", parse_ticker), adv, tick_size)


def _bare_list(path: str, text: str) -> list[Row]:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        for cell in re.split(r"[,;\t|]", re.sub(r"(^|\s)#.*", "", line)):
            word = cell.strip().strip('"')
            if re.fullmatch(r"[-+\d.eE ]*\d", word) or " " in word:
                raise UsageError(
                    f"{path}, line {number}: {word[:40]!r} is not a ticker; "
                    "a file with titles or figures needs a header line such as ticker,adv"
                )
            if word:
                rows.append(Row(f"{path}, line {number}", {"ticker": word}))
    return rows
