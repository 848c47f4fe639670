"""The gates between stages. Each bounds one figure that its stage observes.

An error stops the ticker, and a warning is stored with its results. The flows have Great Expectations judge
these declarations (see `suites`); `impactflow.calibrate` judges them with `Gate.admits`.
"""

from dataclasses import dataclass
from math import inf
from typing import Literal

Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Gate:
    """`failure` is formatted with the observed `value` and a `detail`. NaN passes no gate."""

    stage: str
    name: str
    severity: Severity
    failure: str
    low: float = -inf
    high: float = inf
    strict: bool = False

    def admits(self, value: float) -> bool:
        above = self.low == -inf or (value > self.low if self.strict else value >= self.low)
        below = self.high == inf or (value < self.high if self.strict else value <= self.high)
        return bool(above and below)


@dataclass(frozen=True)
class Observed:
    value: float
    detail: str = ""


@dataclass(frozen=True)
class Verdict:
    gate: Gate
    observed: Observed
    success: bool

    @property
    def message(self) -> str:
        return self.gate.failure.format(value=self.observed.value, detail=self.observed.detail)


def _jump(stage: str, name: str) -> Gate:
    return Gate(stage, f"{name}_steady", "warning", "{detail}", high=1)


# Within a stage, causes come before their effects: the first failed error is the ticker's reason.
GATES = (
    Gate("parse", "one_venue", "error", "several venues cannot share a book: {detail}", high=1),
    Gate("parse", "rows_paired", "error", "the two files differ by {value:,.0f} rows: {detail}", high=0),
    Gate(
        "parse",
        "time_runs_forward",
        "error",
        "time runs backwards at {detail} ({value:,.0f} in all)",
        high=0,
    ),
    Gate("parse", "window_covered", "error", "the data does not cover the window: {detail}", high=60),
    Gate(
        "parse",
        "book_matches_messages",
        "error",
        "{value:.1%} of book rows do not follow from their message, first at {detail}",
        high=0.01,
    ),
    Gate(
        "parse",
        "orders_mostly_known",
        "error",
        "{value:.1%} of messages do not fit a resting order; does {detail} start after the open?",
        high=0.01,
    ),
    Gate(
        "parse",
        "enough_usable_time",
        "error",
        "only {value:,.0f} s of the window are usable, of 900 needed: {detail}",
        low=900,
    ),
    Gate(
        "parse",
        "book_rarely_crossed",
        "error",
        "the book is crossed or locked in {value:.1%} of seconds, first at {detail}",
        high=0.01,
    ),
    Gate(
        "parse",
        "enough_market_orders",
        "error",
        "too few market orders: {value:,.0f} to {detail} in the window, of 50 needed",
        low=50,
    ),
    Gate(
        "parse",
        "enough_price_moves",
        "error",
        "too few price moves: the mid moves in {value:,.0f} seconds, of 50 needed",
        low=50,
    ),
    Gate(
        "parse", "no_large_hole", "error", "{value:.0%} of the window has no events, from {detail}", high=0.25
    ),
    Gate(
        "parse",
        "every_row_matches",
        "warning",
        "{value:,.0f} book rows do not follow from their message, first at {detail}",
        high=0,
    ),
    Gate(
        "parse",
        "all_orders_known",
        "warning",
        "{value:,.0f} messages name an unknown order id, or reuse a live one",
        high=0,
    ),
    Gate(
        "parse",
        "no_oversized_executions",
        "warning",
        "{value:,.0f} executions or cancellations exceed their order",
        high=0,
    ),
    Gate(
        "parse",
        "nothing_skipped",
        "warning",
        "{value:,.0f} messages of an unknown type or value were skipped",
        high=0,
    ),
    Gate(
        "parse",
        "no_feed_gaps",
        "warning",
        "the vendor flags a gap in the feed on {value:,.0f} records",
        high=0,
    ),
    Gate(
        "parse",
        "book_never_crossed",
        "warning",
        "the book is crossed or locked in {value:,.0f} seconds, first at {detail}",
        high=0,
    ),
    Gate(
        "parse", "whole_window_used", "warning", "{value:,.0f} s of the window are left out: {detail}", high=0
    ),
    Gate(
        "parse",
        "regular_hours_covered",
        "warning",
        "the data lacks {value:,.0f} s of regular hours, so the day's volume is too low",
        high=300,
    ),
    Gate(
        "parse",
        "no_long_silence",
        "warning",
        "{value:,.0f} s pass without an event, from {detail}; if data is missing, volume is too low",
        high=0,
    ),
    Gate(
        "parse",
        "no_unmarked_halt",
        "warning",
        "a cross at {detail} suggests a halt, which this feed does not mark, so it is not left out",
        high=0,
    ),
    Gate("parse", "venue_is_nasdaq", "warning", "the data is not NASDAQ's, but that of {detail}", low=1),
    Gate(
        "parse",
        "times_exact",
        "warning",
        "times are rounded to {detail}, which merges market orders and moves the Hawkes fit",
        high=100,
    ),
    Gate("parse", "single_source", "warning", "the day is there more than once: {detail}", high=0),
    Gate(
        "levels",
        "levels_have_cancellations",
        "warning",
        "no cancellation at {detail}, so mean depth stands in for the queue",
        high=0,
    ),
    Gate(
        "eta",
        "enough_levels",
        "warning",
        "eta needs 3 book levels, and the {detail} side has {value:.0f}",
        low=3,
    ),
    Gate(
        "eta",
        "slope_positive",
        "error",
        "the {detail} side's offer curve has the slope {value:.3g}, which is not positive",
        low=0,
        strict=True,
    ),
    Gate(
        "eta",
        "eta_identified",
        "warning",
        "{detail} eta is not identified: it is {value:.1f} standard errors from zero",
        low=2,
    ),
    _jump("eta", "eta"),
    Gate(
        "logistic",
        "no_separation",
        "error",
        "separation: imbalance splits up from down moves perfectly, so no logistic fit exists",
        high=0,
    ),
    Gate("logistic", "logistic_converged", "error", "the logistic fit did not converge", low=1),
    Gate(
        "logistic",
        "lambda_positive",
        "error",
        "the logistic slope is {value:.3g}, which is not positive: selling does not lower the price",
        low=0,
        strict=True,
    ),
    Gate(
        "logistic",
        "lambda_identified",
        "warning",
        "the paper's lambda is not identified: it is {value:.1f} standard errors from zero",
        low=2,
    ),
    _jump("logistic", "lambda"),
    Gate("hawkes", "hawkes_converged", "error", "the Hawkes fit of {detail} orders did not converge", low=1),
    Gate(
        "hawkes",
        "hawkes_stationary",
        "error",
        "the branching ratio of {detail} orders is {value:.3f}, not below 1, so rho is not positive",
        high=1,
        strict=True,
    ),
    Gate(
        "hawkes",
        "branching_identified",
        "warning",
        "the branching ratio of {detail} orders is not identified: "
        "it is {value:.1f} standard errors from 0 or 1",
        low=2,
    ),
    Gate(
        "hawkes",
        "hawkes_fits_times",
        "warning",
        "the time-rescaling test rejects the Hawkes model of {detail} orders (p = {value:.1g})",
        low=0.005,
    ),
    Gate(
        "hawkes",
        "branching_robust_to_merging",
        "warning",
        "the branching ratio moves by {value:.2f} with the merge gap: {detail}",
        high=0.1,
    ),
    _jump("hawkes", "rho"),
    Gate(
        "empirical",
        "empirical_impact_found",
        "warning",
        "the empirical model cannot tell lambda + gamma from zero",
        low=0,
        strict=True,
    ),
    Gate(
        "empirical",
        "empirical_split_identified",
        "warning",
        "the empirical lambda and gamma are not identified apart: {detail}",
        low=1,
    ),
    Gate(
        "empirical",
        "empirical_rho_identified",
        "warning",
        "the empirical rho is not identified: {detail}",
        low=1,
    ),
    Gate(
        "empirical",
        "empirical_predicts_prices",
        "warning",
        "the empirical model predicts held-out prices no better than no move (R2 = {value:.2f})",
        low=0,
        strict=True,
    ),
    Gate(
        "empirical",
        "paper_predicts_prices",
        "warning",
        "the paper model predicts prices no better than no move (R2 = {value:.2f})",
        low=0,
        strict=True,
    ),
    Gate(
        "strategy",
        "schedule_sums_to_order",
        "error",
        "the schedule {detail} misses the order by {value:.2g} of it",
        high=1e-9,
    ),
    Gate(
        "strategy",
        "no_negative_trade",
        "error",
        "the schedule {detail} trades {value:.2g} of the order in one bin",
        low=-1e-12,
    ),
    Gate("cost", "costs_are_numbers", "error", "{value:.0f} costs are negative or not finite", high=0),
    Gate(
        "cost",
        "all_no_dearer_than_ins",
        "error",
        "ALL saves {value:.3g}% on INS for {detail}, but the optimum cannot be dearer",
        low=-1e-7,
    ),
    Gate(
        "cost",
        "paper_near_sqrt_law",
        "warning",
        "the paper model is far from the square-root law: {detail}",
        low=1 / 3,
        high=3,
    ),
    Gate(
        "cost",
        "empirical_near_sqrt_law",
        "warning",
        "the empirical model is far from the square-root law: {detail}",
        low=1 / 3,
        high=3,
    ),
)
GATE_NAMED = {gate.name: gate for gate in GATES}
