"""`impactflow.schedule`: a real order, in clock-time bins and whole lots, with its expected cost."""

import datetime as dt
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from impactflow.errors import UsageError
from impactflow.hours import CLOSE_S, OPEN_S
from impactflow.inputs import values
from impactflow.inputs.config import DEFAULT_STORE
from impactflow.inputs.values import format_clock, parse_clock
from impactflow.model import cost as costs
from impactflow.planning.cautions import cautions
from impactflow.planning.lots import round_to_lots, whole_lot_caps
from impactflow.planning.optimise import Problem, optimise
from impactflow.planning.order import Order, parse_side
from impactflow.planning.stored import Model, Stored, load
from impactflow.store.reader import Store

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Plan:
    """A planned order. Costs are in bps of notional at `reference_price`, and totals include the spread."""

    ticker: str
    side: str
    shares: int
    start: str
    end: str
    model: str
    method: str
    calibration_date: dt.date
    days_pooled: int
    price_r2: float
    simulated: bool
    reference_price: float
    notional_usd: float
    impact_cost_bps: float
    permanent_cost_bps: float
    spread_cost_bps: float
    total_cost_bps: float
    total_cost_usd: float
    cost_std_bps: float
    cost_std_usd: float
    twap_cost_bps: float
    vwap_cost_bps: float
    sqrt_law_bps: float
    warnings: tuple[str, ...]
    # One dictionary for each bin: bin_start, bin_end, shares, remaining and participation.
    bins: list[dict[str, Any]] = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The bins as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.bins)


def schedule(
    ticker: str,
    shares: int,
    *,
    store: str | Path = DEFAULT_STORE,
    side: str = "sell",
    start: str | dt.time | None = None,
    end: str | dt.time | None = None,
    bin: str = "5m",
    lot: int = 1,
    model: str | None = None,
    max_participation: float | None = None,
    risk_aversion: float = 0.0,
    days: int = 1,
    date: str | dt.date | None = None,
) -> Plan:
    """Plan one order from the store.

    Args:
        ticker: A ticker that the store has.
        shares: The order's size.
        store: The store's folder, local or on s3://.
        side: "sell" or "buy".
        start: New York time, as "10:00". Default: the start of the calibration's window.
        end: Default: its end.
        bin: The length of a bin, as "30s", "5m" or "1h". Bins end on multiples of it on the clock.
        lot: Trade in multiples of this. Any odd lot goes into one late bin.
        model: "paper" or "empirical". Default: the one with the better `price_r2`.
        max_participation: The most to trade in a bin, as a fraction of the market's expected volume.
        risk_aversion: Dollars of expected cost to pay for each squared dollar of variance, such as 1e-6.
        days: Pool the parameters of this many stored days.
        date: The last day to use. Default: the store's latest.

    Raises:
        ImpactflowError: The ticker has no usable calibration, or the order cannot be met.
    """
    start_s, end_s = (None if time is None else parse_clock(time) for time in (start, end))
    order = Order(
        values.parse_ticker(ticker),
        shares,
        parse_side(side),
        start_s,
        end_s,
        values.parse_duration(bin),
        lot,
        model,
        max_participation,
        risk_aversion,
    )
    stored = load(Store(store), [order.ticker], values.parse_date(date) if date else None, days)
    return plan_order(order, stored[order.ticker])


def plan_order(order: Order, stored: Stored) -> Plan:
    edges = bin_edges(*_span(order, stored), order.bin_s)
    widths, volume = np.diff(edges).astype(float), stored.market_volume(edges)
    model = _choose_model(order, stored)
    impact, volatility = model.impact(widths.sum()), model.mean("volatility_bps")
    notional = order.shares * stored.latest["reference_price"]
    variance = volatility**2 / (CLOSE_S - OPEN_S)
    trades, method = _trades(
        order,
        stored,
        edges,
        Problem(impact, order.shares, widths, variance, order.risk_aversion * notional / 1e4),
    )

    permanent, spread = costs.permanent_cost_bps(impact, order.shares), model.mean("half_spread_bps")
    own, twap, vwap = (
        costs.binned_impact_cost_bps(impact, order.shares * shape / shape.sum(), widths)
        if shape.any()
        else math.nan
        for shape in (trades, widths, volume)
    )
    risk, total = costs.price_risk_bps(variance, trades, widths), own + permanent + spread
    law = costs.sqrt_law_bps(volatility, order.shares, stored.latest["adv"])
    law_ratio = (own + permanent) / law if law else math.inf
    clock = [format_clock(edge) for edge in edges.tolist()]
    bins = [
        {
            "bin_start": start,
            "bin_end": end,
            "shares": shares,
            "remaining": left,
            "participation": shares / market if market else None,
        }
        for start, end, shares, left, market in zip(
            clock[:-1],
            clock[1:],
            trades.tolist(),
            (int(order.shares) - trades.cumsum()).tolist(),
            volume.tolist(),
            strict=True,
        )
    ]
    return Plan(
        ticker=order.ticker,
        side=order.side,
        shares=int(order.shares),
        start=clock[0],
        end=clock[-1],
        model=model.name,
        method=method,
        calibration_date=stored.dates[0],
        days_pooled=len(stored.dates),
        price_r2=model.mean("price_r2"),
        simulated=stored.latest["simulated"],
        reference_price=stored.latest["reference_price"],
        notional_usd=notional,
        impact_cost_bps=own,
        permanent_cost_bps=permanent,
        spread_cost_bps=spread,
        total_cost_bps=total,
        total_cost_usd=total * notional / 1e4,
        cost_std_bps=risk,
        cost_std_usd=risk * notional / 1e4,
        twap_cost_bps=twap + permanent + spread,
        vwap_cost_bps=vwap + permanent + spread,
        sqrt_law_bps=law,
        warnings=(*stored.warnings, *cautions(order, stored, model, edges, trades, law_ratio)),
        bins=bins,
    )


def summary_of(plan: Plan) -> dict[str, Any]:
    row = {name: value for name, value in vars(plan).items() if name != "bins"}
    return row | {"warnings": "; ".join(plan.warnings) or None}


def bin_edges(start_s: int, end_s: int, bin_s: int) -> np.ndarray:
    return np.array([start_s, *range(start_s - start_s % bin_s + bin_s, end_s, bin_s), end_s])


def _span(order: Order, stored: Stored) -> tuple[int, int]:
    start, end = (
        usual if given is None else given
        for given, usual in zip((order.start_s, order.end_s), stored.window, strict=True)
    )
    if not OPEN_S <= start < end <= CLOSE_S:
        raise UsageError(
            "an order must start before it ends, within 09:30-16:00 New York time, "
            f"not {format_clock(start)}-{format_clock(end)}; "
            "give --start and --end"
        )
    return start, end


def _choose_model(order: Order, stored: Stored) -> Model:
    models = [
        stored.model(name, order.side) for name in ([order.model] if order.model else ["empirical", "paper"])
    ]
    model = max(models, key=lambda model: np.nan_to_num(model.mean("price_r2"), nan=-np.inf))
    if math.isnan(model.mean("eta_bps")):
        raise UsageError(
            f"{order.ticker} has no eta, as its book had under 3 levels; calibrate it from deeper data"
        )
    return model


def _trades(order: Order, stored: Stored, edges: np.ndarray, problem: Problem) -> tuple[np.ndarray, str]:
    shares, lot = int(order.shares), int(order.lot)
    lots, odd = divmod(shares, lot)
    caps, odd_bin = None, -1
    if order.max_participation:
        fitted = whole_lot_caps(order.max_participation * stored.market_volume(edges), shares, lot)
        if fitted is None:
            raise UsageError(_infeasible(order, stored, int(edges[0]), int(edges[-1])))
        caps, odd_bin = fitted
    trades, method = np.zeros(len(edges) - 1, np.int64), "odd lot"
    if lots:
        ideal, method = optimise(
            replace(problem, shares=lots * lot, caps=None if caps is None else caps * float(lot))
        )
        trades = lot * round_to_lots(ideal, lots, caps)
    if caps is None:  # With the last whole lot, so that an urgent order is not kept open for it.
        odd_bin = int(np.flatnonzero(trades)[-1]) if lots else 0
    trades[odd_bin] += odd
    return trades, method


def _infeasible(order: Order, stored: Stored, start_s: int, end_s: int) -> str:
    assert order.max_participation
    refusal = (
        f"{order.shares:,} shares of {order.ticker} cannot be done by "
        f"{format_clock(end_s)} at {order.max_participation * 100:g}% of volume"
    )
    for end in range(end_s - end_s % 60 + 60, CLOSE_S + 1, 60):
        caps = order.max_participation * stored.market_volume(bin_edges(start_s, end, order.bin_s))
        if whole_lot_caps(caps, int(order.shares), int(order.lot)):
            return f"{refusal}; the earliest feasible end is {format_clock(end)}"
    caps = order.max_participation * stored.market_volume(bin_edges(start_s, CLOSE_S, order.bin_s))
    most = int((caps // order.lot).sum() * order.lot)
    return (
        f"{refusal}; no end is feasible, as only {most:,} fit by the close, "
        "so raise the cap or split the order over days"
    )
