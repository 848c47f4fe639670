"""Everything that the report shows, from the store alone, as plain data."""

import datetime as dt
import math
from collections import defaultdict
from typing import Any

from impactflow.model.cost import SQRT_LAW_FACTOR
from impactflow.model.impact import Impact
from impactflow.report import summary
from impactflow.store.reader import Store

HISTORY_DAYS = 60
# Fewer days for a wide universe, which keeps the page quick to open.
_HISTORY_TICKER_DAYS = 6_000
_HISTORY_COLUMNS = [f"{name}{end}" for name in Impact.__dataclass_fields__ for end in ("", "_lo", "_hi")]


def rounded(value: Any) -> Any:
    """Six digits are more than the page shows, and a third of the bytes."""
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    return [rounded(item) for item in value] if isinstance(value, list) else value


def _series(
    rows: summary.Rows, keys: tuple[str, ...], columns: list[str]
) -> dict[str, dict[str, dict[str, list[Any]]]]:
    """[ticker]["key key"][column] is that column's values."""
    series: dict[str, dict[str, dict[str, list[Any]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    for row in rows:
        own = series[row["ticker"]][" ".join(row[key] for key in keys)]
        for column in columns:
            own[column].append(row[column])
    return series


def _by_ticker(rows: summary.Rows) -> dict[str, summary.Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["ticker"]].append(
            {name: value for name, value in row.items() if name not in ("ticker", "simulated")}
        )
    return groups


def _history(store: Store, date: dt.date, statuses: summary.Rows) -> summary.Rows:
    count = min(HISTORY_DAYS, max(_HISTORY_TICKER_DAYS // len(statuses), 5))
    days = [day for day in store.dates("parameters") if day <= date][-count:]
    simulated = {row["ticker"]: row["simulated"] for row in statuses}
    columns = ["ticker", "model", "side", "simulated", *_HISTORY_COLUMNS]
    rows = (
        row | {"date": str(day)} for day in days for row in store.rows("parameters", day, columns=columns)
    )
    return [row for row in rows if simulated.get(row["ticker"]) == row["simulated"]]


def report_content(store: Store, date: dt.date) -> dict[str, Any]:
    statuses, parameters, costs, checks = (
        store.rows(name, date) for name in ("status", "parameters", "costs", "checks")
    )
    schedules = store.rows("schedules", date)
    parts: dict[str, dict[str, Any]] = {
        "parameters": _by_ticker(parameters),
        "costs": _by_ticker(costs),
        "levels": _by_ticker(store.rows("levels", date)),
        "schedules": _series(schedules, ("model", "side", "strategy"), ["shares"]),
        "curves": _series(
            store.rows("curves", date), ("curve", "model", "side"), ["x", "observed", "fitted", "count"]
        ),
        "history": _series(_history(store, date, statuses), ("model", "side"), ["date", *_HISTORY_COLUMNS]),
    }
    bin_ends = _series(
        [
            row
            for row in schedules
            if (row["model"], row["side"], row["strategy"]) == ("paper", "sell", "INS")
        ],
        (),
        ["bin_end"],
    )
    tickers = [
        {
            name: status[name]
            for name in (
                "ticker",
                "status",
                "stage",
                "check",
                "reason",
                "rerun_failed",
                "simulated",
                "feed",
                "messages",
            )
        }
        | {
            "warnings": (status["warnings"] or "").splitlines(),
            "bin_ends": bin_ends[status["ticker"]][""]["bin_end"],
        }
        | {name: part.get(status["ticker"]) for name, part in parts.items()}
        for status in statuses
    ]
    ours, published = summary.paper_factors(parameters, costs), summary.published_factors()
    warnings = [
        {"check": check, "tickers": [row["ticker"] for row in rows], "example": rows[0]["message"]}
        for check, rows in summary.warnings_by_check(checks).items()
    ]
    factors = {
        "names": summary.FACTORS,
        "statistics": list(summary.STATISTICS),
        "values": {"day": ours, "published": published},
        "described": {
            "day": summary.describe_factors(ours),
            "published": summary.describe_factors(published),
        },
    }
    content = {"tickers": tickers, "warnings": warnings, "factors": factors, "far": SQRT_LAW_FACTOR}
    return rounded(content | {"date": str(date), "notice": store.pending_notice(date)})
