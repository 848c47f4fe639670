"""An order to plan, and a file of them."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from impactflow.errors import UsageError
from impactflow.inputs import values
from impactflow.inputs.table import TICKER_HEADINGS, read_table
from impactflow.inputs.text import read_small_file

_SIDES = {"sell": "sell", "s": "sell", "short": "sell", "sell short": "sell", "buy": "buy", "b": "buy"}
_COLUMNS = {
    "ticker": TICKER_HEADINGS,
    "shares": ("shares", "quantity", "qty", "size"),
    "side": ("side", "direction", "action", "buy/sell", "b/s"),
    "start": ("start", "start_time"),
    "end": ("end", "end_time"),
    "model": ("model",),
    "max_participation": ("max_participation",),
    "risk_aversion": ("risk_aversion",),
}


@dataclass(frozen=True)
class Order:
    ticker: str
    shares: int
    side: str = "sell"
    start_s: int | None = None
    end_s: int | None = None
    bin_s: int = 300
    lot: int = 1
    model: str | None = None
    max_participation: float | None = None
    risk_aversion: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.shares < 10**13 or self.shares != int(self.shares):
            raise UsageError(f"shares must be a whole, positive number, not {self.shares}")
        if self.lot < 1 or self.lot != int(self.lot):
            raise UsageError(f"the lot must be a whole, positive number, not {self.lot}")
        if self.model not in (None, "paper", "empirical"):
            raise UsageError(f"{self.model!r} is not a model; write paper or empirical")
        if self.max_participation is not None and not 0 < self.max_participation <= 1:
            raise UsageError(
                f"max participation must be a fraction such as 0.1 or 10%, not {self.max_participation:g}"
            )
        if not 0 <= self.risk_aversion < math.inf:
            raise UsageError(f"risk aversion must be zero or more, such as 1e-6, not {self.risk_aversion:g}")


def parse_side(text: str) -> str:
    if text.strip().lower() not in _SIDES:
        raise UsageError(f"{text!r} is not a side; write sell or buy")
    return _SIDES[text.strip().lower()]


def read_orders(path: str | Path, defaults: dict[str, Any]) -> tuple[list[tuple[str, Order]], list[str]]:
    """Each order with its place in the file, and notes. `defaults` are the fields that a row leaves empty."""
    table = read_table(path, read_small_file(path), _COLUMNS)
    if not table or not any("shares" in row.cells for row in table.rows):
        raise UsageError(f"{path} needs a header line such as ticker,shares,side and one order to a line")
    orders = []
    for row in table.rows:
        given: dict[str, Any] = {
            "side": row.need("side", parse_side) if "side" in row.cells else None,
            "start_s": row.get("start", values.parse_clock),
            "end_s": row.get("end", values.parse_clock),
            "model": row.get("model", str.lower),
            "max_participation": row.get("max_participation", values.parse_fraction),
            "risk_aversion": row.get("risk_aversion", values.parse_fraction),
        }
        ticker, shares = row.need("ticker", values.parse_ticker), row.need("shares", row.shares)
        try:
            order = replace(
                Order(ticker, shares, **defaults), **{k: v for k, v in given.items() if v is not None}
            )
        except UsageError as error:
            raise UsageError(f"{row.place}: {error}") from None
        orders.append((row.place, order))
    ignored = ", ".join(table.ignored_columns)
    return orders, [f"{path}: these columns are not read: {ignored}"] if ignored else []
