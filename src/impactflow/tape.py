"""A ticker-day as the estimators see it, whatever feed it came from.

The deep book streams through `Recorder` and is never held: what stays is each event with its level, the
top of the book after it, and each level's time integrals for each second of the window.
"""

from dataclasses import dataclass, field

import numpy as np

from impactflow import events as ev
from impactflow.compiled import helper, kernel
from impactflow.hours import NS, Hours

OCCUPIED, SHARES, DISTANCE = range(3)
IN_HALT, ONE_SIDED, UNSEEN, CROSSED = 1, 2, 4, 8

_STATE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("rows", "clock", "first_time", "last_time", "halts", "tick", "time_grain", "first_order"),
            *("reversals", "first_reversal", "mismatches", "first_mismatch"),
        )
    ]
)
_ROW = np.dtype(
    [
        ("time", "i8"),
        ("size", "i8"),
        ("bid", "i8"),
        ("ask", "i8"),
        ("kind", "i1"),
        ("side", "i1"),
        ("level", "i1"),
    ]
)


@dataclass
class Faults:
    """What went wrong in a feed, counted for the gates. Rows are numbered from 1."""

    reversals: int = 0
    first_reversal: int = 0
    mismatches: int = 0
    first_mismatch: int = 0
    message_rows: int = 0
    unpaired_rows: int = 0
    unknown_orders: int = 0
    oversized: int = 0
    skipped: int = 0
    feed_gaps: int = 0


@dataclass
class Tape:
    hours: Hours
    # One entry for each event. `level` counts from 1 and is 0 off the book; an absent quote is 0.
    time: np.ndarray
    kind: np.ndarray
    side: np.ndarray
    size: np.ndarray
    level: np.ndarray
    bid: np.ndarray
    ask: np.ndarray
    # [second, OCCUPIED | SHARES | DISTANCE, 2 * (level - 1) + is_bid]: integrals over nanoseconds of
    # 1, of the level's size, and of twice its distance from the mid.
    integrals: np.ndarray
    # For each second, the states that the book was in: IN_HALT, ONE_SIDED, UNSEEN, CROSSED.
    states: np.ndarray
    first_time: int
    last_time: int
    tick: int
    time_grain: int
    simulated: bool
    faults: Faults = field(default_factory=Faults)

    @property
    def depth(self) -> int:
        return self.integrals.shape[2] // 2


class Recorder:
    """Builds a `Tape` from batches of events and the book rows after them."""

    def __init__(self, hours: Hours, depth: int) -> None:
        self._hours = hours
        self._book = np.zeros(4 * depth, np.int64)
        self._integrals = np.zeros((hours.window_s, 3, 2 * depth))
        self._states = np.zeros(hours.window_s, np.uint8)
        self._state = np.zeros(1, _STATE)
        self._state["time_grain"] = NS
        self._rows = np.empty(1 << 16, _ROW)
        self._kept = 0

    def add(self, events: np.ndarray, books: np.ndarray) -> None:
        if len(events) != len(books) or books.shape[1] < len(self._book) or events.shape[1] != ev.COLUMNS:
            raise ValueError("events and book rows do not fit together")
        if self._kept + len(events) > len(self._rows):
            self._rows.resize(3 * (self._kept + len(events)) // 2, refcheck=False)
        self._kept = _record(
            events, books, self._book, self._state, self._hours.start_s * NS, self._integrals, self._states,
            self._rows, self._kept,
        )  # fmt: skip

    def finish(self, span: tuple[int, int] | None = None) -> Tape:
        """`span` is the time that the feed covers, where it knows more than the events show."""
        hours, state = self._hours, self._state[0]
        _integrate(
            self._book, self._state, hours.end_s * NS, hours.start_s * NS, self._integrals, self._states
        )
        first_time, last_time = span or (int(state["first_time"]), int(state["last_time"]))
        starts = np.arange(hours.start_s, hours.end_s) * NS
        self._states[(starts < first_time) | (starts > last_time)] |= UNSEEN
        self._rows.resize(self._kept, refcheck=False)
        counted = ("reversals", "first_reversal", "mismatches", "first_mismatch")
        return Tape(
            hours,
            time=np.ascontiguousarray(self._rows["time"]),
            kind=np.ascontiguousarray(self._rows["kind"]),
            **{name: self._rows[name] for name in ("side", "size", "level", "bid", "ask")},
            integrals=self._integrals,
            states=self._states,
            first_time=first_time,
            last_time=last_time,
            tick=int(state["tick"]),
            time_grain=int(state["time_grain"]),
            simulated=int(state["first_order"]) in ev.SIMULATED_IDS,
            faults=Faults(message_rows=int(state["rows"]), **{name: int(state[name]) for name in counted}),
        )


@kernel
def _integrate(
    book: np.ndarray, states: np.ndarray, until: int, start: int, integrals: np.ndarray, flags: np.ndarray
) -> None:
    """Credit `book` to the seconds of the window between the clock and `until`."""
    state = states[0]
    now = max(state.clock - start, 0)
    stop = min(until - start, len(flags) * NS)
    state.clock = max(state.clock, until)
    flag = IN_HALT if state.halts else 0
    if book[1] <= 0 or book[3] <= 0:
        flag |= ONE_SIDED
    elif book[2] >= book[0] and not flag:
        flag = CROSSED
    twice_mid = book[0] + book[2]
    while now < stop:
        second = now // NS
        step = min(stop, (second + 1) * NS) - now
        flags[second] |= flag
        occupied, shares, distance = integrals[second, 0], integrals[second, 1], integrals[second, 2]
        for slot in range(len(occupied)):
            size = book[2 * slot + 1]
            weight = float(step) if size > 0 else 0.0
            occupied[slot] += weight
            shares[slot] += weight * size
            distance[slot] += weight * abs(2 * book[2 * slot] - twice_mid)
        now += step


@helper
def _level_of(book: np.ndarray, depth: int, column: int, price: int) -> int:
    for level in range(depth):
        if book[4 * level + column] == price and book[4 * level + column + 1] > 0:
            return level + 1
    return 0


@helper
def _follows(before: np.ndarray, after: np.ndarray, column: int, level: int, price: int, change: int) -> bool:
    """Whether `after` is `before` with `change` shares at `price`, which is at `level` (0: off the book)."""
    width = len(before)
    if level == 0:
        differs = 0
        for i in range(width):
            differs |= before[i] ^ after[i]
        return differs == 0
    at = 4 * (level - 1) + column
    left = (before[at + 1] if before[at] == price else 0) + change
    differs = 0
    for i in range(2 - column, width, 4):
        differs |= (before[i] ^ after[i]) | (before[i + 1] ^ after[i + 1])
    for i in range(column, at, 4):
        differs |= (before[i] ^ after[i]) | (before[i + 1] ^ after[i + 1])
    if left:
        differs |= (after[at] ^ price) | (after[at + 1] ^ left)
    # A new level pushes the deeper ones down, and an emptied level pulls them up.
    old = at if before[at] != price else at + 4
    new = at + 4 if left else at
    for i in range(0, width - max(old, new), 4):
        differs |= (before[old + i] ^ after[new + i]) | (before[old + i + 1] ^ after[new + i + 1])
    return differs == 0


@helper
def _common_divisor(a: int, b: int) -> int:
    while a:
        a, b = b % a, a
    return b


@helper
def _halts_after(halts: int, code: int) -> int:
    bit = 2 if abs(code) == ev.OPERATIONS_RESUMED else 1
    return halts & ~bit if code > 0 else halts | bit


@kernel
def _record(
    events: np.ndarray,
    books: np.ndarray,
    book: np.ndarray,
    states: np.ndarray,
    start: int,
    integrals: np.ndarray,
    flags: np.ndarray,
    rows: np.ndarray,
    kept: int,
) -> int:
    state = states[0]
    depth = len(book) // 4
    for i in range(len(events)):
        after = books[i]
        time, kind, size = events[i, ev.TIME], events[i, ev.KIND], events[i, ev.SIZE]
        price, side = events[i, ev.PRICE], events[i, ev.SIDE]
        state.rows += 1
        if not state.first_time:
            state.first_time = time
        if time < state.last_time:
            state.reversals += 1
            state.first_reversal = state.first_reversal or state.rows
        state.last_time = time
        while state.time_grain > 1 and time % state.time_grain:
            state.time_grain //= 10
        if kind == ev.SUBMIT and not state.first_order:
            state.first_order = events[i, ev.ORDER_ID]

        column = 2 if side == ev.BID else 0
        level = 0
        if kind <= ev.EXECUTE:
            level = _level_of(after if kind == ev.SUBMIT or state.rows == 1 else book, depth, column, price)
        if state.rows > 1 and kind != ev.ADJUST:
            if not _follows(book, after, column, level, price, size if kind == ev.SUBMIT else -size):
                state.mismatches += 1
                state.first_mismatch = state.first_mismatch or state.rows
            elif level == 0 and kind < ev.EXECUTE:
                continue  # Deeper than the levels used.

        _integrate(book, states, time, start, integrals, flags)
        if kind == ev.HALT:
            state.halts = _halts_after(state.halts, price)
        ask, bid = after[0] if after[1] > 0 else 0, after[2] if after[3] > 0 else 0
        if (ask != book[0] or bid != book[2]) and ask > 0 and bid > 0 and 0 <= time - start < len(flags) * NS:
            state.tick = _common_divisor(_common_divisor(state.tick, ask), bid)
        for j in range(len(book)):
            book[j] = after[j]
        row = rows[kept]
        row.time, row.kind, row.side, row.size, row.level = state.clock, kind, side, size, level
        row.bid, row.ask = bid, ask
        kept += 1
    return kept
