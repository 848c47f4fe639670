"""A file of orders, planned one by one, with totals."""

import datetime as dt
import math
from collections import Counter
from typing import Any

from impactflow.errors import UsageError
from impactflow.planning.order import Order
from impactflow.planning.plan import Plan, plan_order
from impactflow.planning.stored import load
from impactflow.store.reader import Store

_IN_BPS = (
    "impact_cost_bps",
    "permanent_cost_bps",
    "spread_cost_bps",
    "total_cost_bps",
    "twap_cost_bps",
    "vwap_cost_bps",
    "sqrt_law_bps",
)


def plan_portfolio(
    orders: list[tuple[str, Order]], store: Store, date: dt.date | None, days: int
) -> tuple[list[Plan], list[str]]:
    """The plans, and notes on them as a whole. One order that cannot be planned refuses them all."""
    stored = load(store, list(dict.fromkeys(order.ticker for _, order in orders)), date, days)
    plans = []
    for place, order in orders:
        try:
            plans.append(plan_order(order, stored[order.ticker]))
        except UsageError as error:
            raise UsageError(f"{place}: {error}") from None
    repeated = [ticker for ticker, count in Counter(plan.ticker for plan in plans).items() if count > 1]
    return plans, [
        f"{ticker} has several orders, and their impact on each other is not counted" for ticker in repeated
    ]


def totals(plans: list[Plan]) -> dict[str, Any]:
    """Costs in bps are weighted by notional. The standard deviation takes the stocks as independent."""
    notional = sum(plan.notional_usd for plan in plans)
    risk = math.hypot(*(plan.cost_std_usd for plan in plans))
    return {
        "ticker": "TOTAL",
        "shares": sum(plan.shares for plan in plans),
        "simulated": any(plan.simulated for plan in plans),
        "notional_usd": notional,
        "total_cost_usd": sum(plan.total_cost_usd for plan in plans),
        "cost_std_usd": risk,
        "cost_std_bps": risk / notional * 1e4,
        **{
            name: sum(getattr(plan, name) * plan.notional_usd for plan in plans) / notional
            for name in _IN_BPS
        },
    }
