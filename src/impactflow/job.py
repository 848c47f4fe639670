"""One ticker-day's work order, and what comes back."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from impactflow import __version__
from impactflow.feeds.source import Source
from impactflow.hours import Hours
from impactflow.inputs.universe import Stock
from impactflow.schemas.settings import Settings

# Raise this with any change that alters a stored number, so that finished days are computed again.
METHOD_VERSION = 1
PUBLISHED = ("ok", "partial")


@dataclass(frozen=True)
class PastDay:
    """What an earlier day's stored result tells a later one. `values` is keyed by side, then column."""

    date: dt.date
    volume: int
    whole_day: bool
    simulated: bool
    values: dict[str, dict[str, float | None]]


@dataclass(frozen=True)
class Job:
    stock: Stock
    hours: Hours
    settings: Settings
    source: Source | None = None
    source_note: str | None = None
    history: tuple[PastDay, ...] = ()

    @property
    def ticker(self) -> str:
        return self.stock.ticker

    def provenance(self) -> dict[str, Any]:
        """The `status` columns that say what a result was made from."""
        settings = self.settings.model_dump() | {
            "window": self.hours.window_text,
            "tick_size": self.stock.tick_size or self.settings.tick_size,
            "adv": self.stock.adv,
        }
        stamps = [(file.name, file.stamp) for file in self.source.files] if self.source else None
        return {
            "feed": self.source and self.source.feed,
            "source": self.source and str(self.source),
            "input_fingerprint": _digest([stamps, settings, METHOD_VERSION]),
            "history_fingerprint": _digest([vars(day) for day in self.history]),
            "settings": json.dumps(settings),
            "code_version": __version__,
        }


@dataclass
class Result:
    """`status` is the ticker's row of that table, and `tables` holds its rows of the others."""

    status: dict[str, Any]
    tables: dict[str, pa.Table] = field(default_factory=dict)
    # Whether more data arriving could mend a failure.
    may_be_late: bool = False

    @property
    def ticker(self) -> str:
        return self.status["ticker"]

    @property
    def is_published(self) -> bool:
        return self.status["status"] in PUBLISHED


def without_results(
    job: Job, status: str, stage: str, reason: str, check: str | None = None, late: bool = False
) -> Result:
    row = {"ticker": job.ticker, "status": status, "stage": stage, "check": check, "reason": reason}
    return Result(row | {"rerun_failed": False} | job.provenance(), may_be_late=late)


def describe(status: dict[str, Any]) -> str:
    """A ticker's outcome in one line: where it stopped, at which check and why."""
    if not status.get("reason"):
        return f"{status['ticker']} {status['status']}"
    if status["status"] == "missing":
        return f"{status['ticker']} is missing: {status['reason']}"
    outcome = "is partial" if status["status"] == "partial" and not status.get("rerun_failed") else "failed"
    check = f", check {status['check']}" if status.get("check") else ""
    return f"{status['ticker']} {outcome} at {status['stage']}{check}: {status['reason']}"


def name_some(names: list[str], most: int = 8, between: str = ", ") -> str:
    return between.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str, sort_keys=True).encode()).hexdigest()[:24]
