"""impactflow schedule"""

import argparse
from typing import Any

from impactflow.cli.output import format_table, printable, say, write_rows
from impactflow.errors import UsageError
from impactflow.inputs import values
from impactflow.inputs.config import resolve
from impactflow.planning.order import Order, parse_side, read_orders
from impactflow.planning.plan import Plan, plan_order, summary_of
from impactflow.planning.portfolio import plan_portfolio, totals
from impactflow.planning.stored import load
from impactflow.store.reader import Store

_BIN_COLUMNS = ["bin_start", "bin_end", "shares", "remaining", "participation"]
_LABELS = ["ticker", "side", "model", "simulated"]
_BRIEF = (
    "ticker side shares model notional_usd total_cost_usd cost_std_usd "
    "total_cost_bps twap_cost_bps vwap_cost_bps sqrt_law_bps"
)


def run(arguments: argparse.Namespace) -> int:
    given = [value is not None for value in (arguments.ticker, arguments.shares)]
    if any(given) if arguments.orders else not all(given):
        raise UsageError("give TICKER and --shares N, or else --orders FILE")
    store = Store(resolve(vars(arguments), arguments.config)["store"])
    date = values.parse_date(arguments.date) if arguments.date else None
    if arguments.orders:
        orders, notes = read_orders(arguments.orders, _order_fields(arguments))
        plans, more = plan_portfolio(orders, store, date, arguments.days)
        notes += more
    else:
        order = Order(
            values.parse_ticker(arguments.ticker),
            values.parse_shares(arguments.shares),
            **_order_fields(arguments),
        )
        plans, notes = (
            [plan_order(order, load(store, [order.ticker], date, arguments.days)[order.ticker])],
            [],
        )

    summaries = [summary_of(plan) for plan in plans] + [totals(plans)] * bool(arguments.orders)
    words = (
        _portfolio_text(plans, summaries)
        if arguments.orders
        else _order_text(plans[0], told=bool(arguments.model))
    )
    if arguments.format == "table":
        if not arguments.summary:
            write_rows(_bins(plans), ["ticker", "side"] * bool(arguments.orders) + _BIN_COLUMNS, "table")
        print(printable(words if arguments.summary else f"\n{words}"), flush=True)
    else:
        rows, columns = (
            (summaries, list(summaries[0])) if arguments.summary else (_bins(plans), _LABELS + _BIN_COLUMNS)
        )
        write_rows(rows, columns, arguments.format)
        say(words)
    for warning in notes + [f"{plan.ticker}: {warning}" for plan in plans for warning in plan.warnings]:
        say(f"warning: {warning}")
    return 0


def _order_fields(arguments: argparse.Namespace) -> dict[str, Any]:
    cap = arguments.max_participation
    return {
        "side": parse_side(arguments.side),
        "start_s": values.parse_clock(arguments.start) if arguments.start else None,
        "end_s": values.parse_clock(arguments.end) if arguments.end else None,
        "bin_s": values.parse_duration(arguments.bin),
        "lot": arguments.lot,
        "model": arguments.model,
        "max_participation": None if cap is None else values.parse_fraction(cap),
        "risk_aversion": values.parse_fraction(arguments.risk_aversion),
    }


def _bins(plans: list[Plan]) -> list[dict[str, Any]]:
    return [{name: getattr(plan, name) for name in _LABELS} | row for plan in plans for row in plan.bins]


def _order_text(plan: Plan, told: bool) -> str:
    pooled = f", pooled over {plan.days_pooled} days" if plan.days_pooled > 1 else ""
    label = " on SIMULATED data" if plan.simulated else ""
    return "\n".join(
        [
            f"{plan.side.capitalize()} {plan.shares:,} {plan.ticker} from {plan.start} to {plan.end}: "
            f"${plan.notional_usd:,.0f} at ${plan.reference_price:,.2f}, method: {plan.method}",
            f"Model: {plan.model}, {'as asked' if told else 'which predicts prices better'} "
            f"(price_r2 {plan.price_r2:.2f}), "
            f"calibrated {plan.calibration_date}{pooled}{label}",
            f"  Expected cost       {plan.total_cost_bps:8.2f} bps  "
            f"${plan.total_cost_usd:,.0f}  (impact {plan.impact_cost_bps:.2f}, "
            f"permanent {plan.permanent_cost_bps:.2f}, spread {plan.spread_cost_bps:.2f})",
            f"  Standard deviation  {plan.cost_std_bps:8.2f} bps  "
            f"${plan.cost_std_usd:,.0f}  (from the price moving)",
            f"  TWAP                {plan.twap_cost_bps:8.2f} bps",
            f"  VWAP                {plan.vwap_cost_bps:8.2f} bps",
            f"  Square-root law     {plan.sqrt_law_bps:8.2f} bps  (without the spread)",
        ]
    )


def _portfolio_text(plans: list[Plan], summaries: list[dict[str, Any]]) -> str:
    label = "With SIMULATED data. " if any(plan.simulated for plan in plans) else ""
    most = sum(plan.cost_std_usd for plan in plans)
    note = f"{label}The total's deviation takes the stocks as independent; it is at most ${most:,.0f}."
    return f"{format_table(summaries, _BRIEF.split())}\n{note}"
