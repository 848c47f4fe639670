"""Small tables that users keep in spreadsheets: universes and order lists."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from impactflow.errors import UsageError
from impactflow.inputs.values import parse_shares

T = TypeVar("T")
TICKER_HEADINGS = ("ticker", "tickers", "symbol", "symbols", "stock")
SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    separator: str = ","

    def get(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The parsed cell, or None if it is empty."""
        text = self.cells.get(column, "")
        try:
            return parse(text) if text else None
        except UsageError as error:
            raise UsageError(f"{self.place}, column {column}: {error}") from None

    def need(self, column: str, parse: Callable[[str], T]) -> T:
        value = self.get(column, parse)
        if value is None:
            raise UsageError(f"{self.place}: {column} is empty")
        return value

    def shares(self, text: str) -> int:
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        return parse_shares(text, comma_groups=self.separator != ";")


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    ignored_columns: list[str]


def _heading(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lower())


def split_lines(path: str | Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and trimmed cells, without empty rows and # comments."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and not re.match(r"#|sep=", cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise UsageError(f"{path}, line {reader.line_num}: {error}") from None


def read_table(path: str | Path, text: str, columns: Mapping[str, tuple[str, ...]]) -> Table | None:
    """The rows under the first line that has a ticker heading, or None if no line has one.

    `columns` maps each known column to the headings that it may have.
    """
    known = {heading: name for name, headings in columns.items() for heading in headings}
    for separator in sorted(SEPARATORS, key=lambda mark: -text.count(mark)):
        lines = list(split_lines(path, text, separator))
        for index, (number, header) in enumerate(lines[:20]):
            names = [known.get(_heading(cell)) for cell in header]
            if "ticker" not in names:
                continue
            for name in filter(None, names):
                if names.count(name) > 1:
                    raise UsageError(f"{path}, line {number}: two columns give {name}; keep one")
            body = [(line, cells) for line, cells in lines[index + 1 :] if cells != header]
            rows = [_row(f"{path}, line {line}", header, names, cells, separator) for line, cells in body]
            if len(rows) > 1 and rows[-1].cells.get("ticker", "").upper() == "TOTAL":
                rows.pop()  # A spreadsheet's sum; no stock has that symbol.
            return Table(rows, [cell for cell, name in zip(header, names, strict=True) if cell and not name])
    return None


def _row(place: str, header: list[str], names: list[str | None], cells: list[str], separator: str) -> Row:
    headed = max(index for index, cell in enumerate(header) if cell) + 1
    if any(cells[headed:]):
        raise UsageError(f"{place}: more cells than headings; quote a number that holds {separator!r}")
    padded = [*cells, *[""] * len(names)]
    return Row(place, {name: cell for name, cell in zip(names, padded, strict=False) if name}, separator)
