"""Reading a store: STORE/<table>/date=YYYY-MM-DD/part-0.parquet."""

import datetime as dt
import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from impactflow.errors import ImpactflowError, StoreError, UsageError, one_line
from impactflow.locations import absolute, is_remote
from impactflow.schemas.tables import SCHEMAS
from impactflow.store.disks import Disk, LocalDisk, S3Disk

FORMAT_VERSION = 1
MARKER = "_impactflow.json"


def partition(table: str, date: dt.date) -> str:
    return f"{table}/date={date}/part-0.parquet"


class Store:
    def __init__(self, location: str | Path) -> None:
        self.location = absolute(location)
        with self.naming_errors("open"):
            self.disk: Disk = (S3Disk if is_remote(self.location) else LocalDisk)(self.location)
            marker = self.disk.read(MARKER)
            self.exists = marker is not None
            version = int(json.loads(marker)["format_version"]) if marker is not None else FORMAT_VERSION
        if version > FORMAT_VERSION:
            raise UsageError(
                f"the store {self.location} has format version {version}, which is newer than the "
                f"{FORMAT_VERSION} that this impactflow reads; upgrade impactflow"
            )

    @contextmanager
    def naming_errors(self, action: str) -> Iterator[None]:
        try:
            yield
        except ImpactflowError:
            raise
        except NotADirectoryError as error:
            raise UsageError(f"the store {self.location} is not a folder; give another --store") from error
        except Exception as error:  # The S3 client's errors share no base class.
            cause = error.strerror if isinstance(error, OSError) and error.strerror else one_line(error)
            raise StoreError(f"cannot {action} the store {self.location}: {cause}") from error

    def dates(self, table: str = "status") -> list[dt.date]:
        with self.naming_errors("list"):
            names = [name for name in self.disk.names(table) if re.fullmatch(r"date=\d{4}-\d\d-\d\d", name)]
            return [dt.date.fromisoformat(name[5:]) for name in names]

    def choose_date(self, date: dt.date | None) -> dt.date:
        """`date` if it is stored, or with None the latest that is."""
        dates = self.dates()
        # A run that died while publishing can leave a day's folder without its file.
        while dates and self.read("status", dates[-1], ["ticker"]) is None:
            dates.pop()
        if not dates:
            raise UsageError(
                f"the store {self.location} has no results; run `impactflow calibrate`, or give --store"
            )
        if date and date not in dates:
            raise UsageError(
                f"the store has no results for {date}; give a --date "
                f"from {dates[0]} to {dates[-1]} that it has"
            )
        return date or dates[-1]

    def read(self, table: str, date: dt.date, columns: Sequence[str] | None = None) -> pa.Table | None:
        with self.naming_errors(f"read {partition(table, date)} in"):
            content = self.disk.read(partition(table, date))
            if content is None:
                return None
            return pq.ParquetFile(pa.BufferReader(content)).read(
                columns or SCHEMAS[table].names, use_threads=False
            )

    def rows(
        self,
        table: str,
        date: dt.date,
        tickers: Collection[str] | None = None,
        columns: Sequence[str] | None = None,
    ) -> list[dict[str, Any]]:
        found = self.read(table, date, columns)
        if found is None or tickers is None:
            return [] if found is None else found.to_pylist()
        wanted = [index for index, ticker in enumerate(found["ticker"].to_pylist()) if ticker in tickers]
        span = found.slice(wanted[0], wanted[-1] + 1 - wanted[0]).to_pylist() if wanted else []
        return [row for row in span if row["ticker"] in tickers]

    def pending(self, date: dt.date) -> list[str]:
        """The paths of results that are saved but not yet published, oldest first."""
        with self.naming_errors("list"):
            return [f"_pending/{name}" for name in self.disk.names("_pending") if name.startswith(f"{date}-")]

    def pending_dates(self) -> list[dt.date]:
        with self.naming_errors("list"):
            days = {name[:10] for name in self.disk.names("_pending") if re.match(r"\d{4}-\d\d-\d\d-", name)}
            return sorted(map(dt.date.fromisoformat, days))

    def pending_notice(self, date: dt.date) -> str | None:
        if count := len(self.pending(date)):
            return (
                f"{count} results of {date} await publishing by a run that "
                "is under way or was killed; the next run publishes them"
            )
        return None
