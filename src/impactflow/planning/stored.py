"""What the store knows of a ticker, pooled over days, for planning an order."""

import datetime as dt
import difflib
import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from impactflow.errors import UsageError
from impactflow.hours import CLOSE_S, NEW_YORK, OPEN_S, PROFILE_BIN_S
from impactflow.inputs.values import parse_clock
from impactflow.model.impact import Impact, resilience
from impactflow.store.reader import Store

Row = dict[str, Any]
STALE_WEEKDAYS = 3
# How many stored days are searched for a ticker's results, beyond those asked for.
_SEARCHED_DAYS = 60
_PROFILE_DAYS = 20
_PROFILE_EDGES = np.arange(OPEN_S, CLOSE_S + 1, PROFILE_BIN_S)


@dataclass(frozen=True)
class Model:
    """One model and side of a ticker. `rows` are its `parameters` on each pooled day, newest first."""

    name: str
    rows: list[Row]

    def mean(self, column: str) -> float:
        known = [row[column] for row in self.rows if row[column] is not None]
        return fmean(known) if known else math.nan

    def impact(self, horizon_s: float) -> Impact:
        if self.name == "paper":
            rho = resilience(self.mean("branching_ratio"), horizon_s)
        else:  # A day without temporary impact says nothing of its decay.
            weights = [row["gamma_bps"] + 1e-300 for row in self.rows]
            rho = math.exp(fmean([math.log(row["rho_per_s"]) for row in self.rows], weights))
        return Impact(self.mean("eta_bps"), self.mean("lambda_bps"), self.mean("gamma_bps"), rho)


@dataclass(frozen=True)
class Stored:
    ticker: str
    dates: list[dt.date]  # The pooled days, newest first.
    rows: list[Row]
    profile: np.ndarray  # Mean shares in each five minutes from the open; NaN where no day has data.
    warnings: list[str]
    failed_checks: list[tuple[dt.date, Row]]  # Of the pooled days.

    @property
    def latest(self) -> Row:
        return self.rows[0]

    @property
    def window(self) -> tuple[int, int]:
        return parse_clock(self.latest["window_start"]), parse_clock(self.latest["window_end"])

    def model(self, name: str, side: str) -> Model:
        return Model(name, [row for row in self.rows if (row["model"], row["side"]) == (name, side)])

    def lacks_volume(self, start_s: int, end_s: int) -> bool:
        return bool(
            np.isnan(self.profile[(_PROFILE_EDGES[1:] > start_s) & (_PROFILE_EDGES[:-1] < end_s)]).any()
        )

    def market_volume(self, edges_s: np.ndarray) -> np.ndarray:
        """The shares that the market is expected to trade between successive times."""
        return np.diff(np.interp(edges_s, _PROFILE_EDGES, np.append(0, np.nancumsum(self.profile))))


def today() -> dt.date:
    return dt.datetime.now(NEW_YORK).date()


def load(store: Store, tickers: Collection[str], date: dt.date | None, days: int) -> dict[str, Stored]:
    """Each ticker's last `days` results up to `date`. Simulated and real days are never mixed."""
    if days < 1:
        raise UsageError(f"days must be 1 or more, not {days}")
    last = store.choose_date(date)
    dates = [day for day in reversed(store.dates("parameters")) if day <= last][: days + _SEARCHED_DAYS]
    found: dict[str, dict[dt.date, list[Row]]] = {ticker: {} for ticker in tickers}
    for day in dates:
        if not (wanted := {ticker for ticker, own in found.items() if len(own) < days}):
            break
        for row in store.rows("parameters", day, wanted):
            own = found[row["ticker"]]
            if not own or next(iter(own.values()))[0]["simulated"] == row["simulated"]:
                own.setdefault(day, []).append(row)
    statuses = {row["ticker"]: row for row in store.rows("status", last)}
    for ticker, own in found.items():
        if not own:
            raise UsageError(_absence(ticker, statuses, last))
    profiles, failed = _profiles(store, dates, found), defaultdict(list)
    for day in dates:
        if pooled := {ticker for ticker, own in found.items() if day in own}:
            for row in store.rows("checks", day, pooled):
                if not row["success"]:
                    failed[row["ticker"]].append((day, row))
    return {
        ticker: Stored(
            ticker,
            list(own),
            [row for rows in own.values() for row in rows],
            profiles[ticker],
            _warnings(list(own), days, statuses.get(ticker), last, date or today())
            + list(filter(None, [store.pending_notice(last)])),
            failed[ticker],
        )
        for ticker, own in found.items()
    }


def _absence(ticker: str, statuses: dict[str, Row], date: dt.date) -> str:
    if ticker in statuses:
        return (
            f"{ticker} has no calibration, as on {date} it is {statuses[ticker]['status']}: "
            f"{statuses[ticker]['reason']}"
        )
    near = difflib.get_close_matches(ticker, statuses, 3)
    advice = (
        f"did you mean {' or '.join(near)}?" if near else "`impactflow show status` lists those that it has"
    )
    return f"the store has no calibration of {ticker}; {advice}"


def _warnings(dates: list[dt.date], asked: int, status: Row | None, last: dt.date, now: dt.date) -> list[str]:
    warnings = []
    if (age := int(np.busday_count(dates[0], max(now, dates[0])))) > STALE_WEEKDAYS:
        warnings.append(f"the calibration is stale: it is of {dates[0]}, {age:,} weekdays ago")
    if dates[0] != last:
        why = f": {status['reason']}" if status else ""
        warnings.append(f"the store's {last} has no result for it, so {dates[0]} is used{why}")
    elif status and status["rerun_failed"]:
        warnings.append(f"its last re-run failed: {status['reason']}")
    if len(dates) < asked:
        warnings.append(f"only {len(dates)} of the {asked} days asked for are stored")
    return warnings


def _profiles(
    store: Store, dates: list[dt.date], found: dict[str, dict[dt.date, list[Row]]]
) -> dict[str, np.ndarray]:
    """One day's profile is too ragged for a cap, so each is the mean of up to 20 stored days."""
    latest = {ticker: next(iter(own.items())) for ticker, own in found.items()}
    days: dict[str, list[np.ndarray]] = defaultdict(list)
    for day in dates:
        wanted = {
            t
            for t, (newest, _) in latest.items()
            if 0 <= (newest - day).days <= 30 and len(days[t]) < _PROFILE_DAYS
        }
        volumes: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(_PROFILE_EDGES) - 1, np.nan))
        for row in store.rows("profile", day, wanted) if wanted else ():
            if row["simulated"] == latest[row["ticker"]][1][0]["simulated"]:
                volumes[row["ticker"]][(parse_clock(row["bin_start"]) - OPEN_S) // PROFILE_BIN_S] = (
                    np.nan if row["volume"] is None else row["volume"]
                )
        for ticker, volume in volumes.items():
            days[ticker].append(volume)
    profiles = {}
    for ticker, (_, (row, *_)) in latest.items():
        open_days = np.isfinite(days[ticker]).sum(axis=0)
        profile = np.where(open_days > 0, np.nansum(days[ticker], axis=0) / np.maximum(open_days, 1), np.nan)
        # A volume that the user supplied, such as a consolidated one, takes NASDAQ's shape.
        if row["adv_days"] == 0 and np.nansum(profile):
            profile *= row["adv"] / (np.nanmean(profile) * len(profile))
        profiles[ticker] = profile
    return profiles
