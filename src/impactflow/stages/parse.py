"""The parse stage: read the feed, and measure all that can be wrong with it."""

import numpy as np

from impactflow import tape as tp
from impactflow.feeds.reading import read_tape
from impactflow.hours import NS
from impactflow.inputs.values import format_clock
from impactflow.model.flow import PROFILE_BIN_S, Flow, order_flow
from impactflow.schemas.gates import Observed
from impactflow.stages.work import Observations, Work, lowest


def parse(work: Work) -> Observations:
    job = work.job
    assert job.source
    tape = work.tape = read_tape(job.source, work.spill, job.hours, job.settings.levels)
    flow = work.flow = order_flow(
        tape, job.settings.merge_gap_ms, job.stock.tick_size or job.settings.tick_size
    )
    work.simulated, work.messages = tape.simulated, tape.faults.message_rows
    starts = range(job.hours.open_s, job.hours.close_s, PROFILE_BIN_S)
    work.rows["profile"].append(
        {"bin_start": list(map(format_clock, starts)), "volume": flow.volume_profile.tolist()}
    )
    return {
        **_integrity(tape, [str(file) for file in job.source.files]),
        **_coverage(tape, flow, str(job.source)),
        "enough_market_orders": lowest({side: len(orders.time) for side, orders in flow.orders.items()}),
        "enough_price_moves": Observed(int(np.count_nonzero(flow.move))),
        "single_source": Observed(job.source_note is not None, job.source_note or ""),
    }


def _integrity(tape: tp.Tape, files: list[str]) -> Observations:
    faults, rows = tape.faults, max(tape.faults.message_rows, 1)
    observed = {
        "time_runs_forward": Observed(
            faults.reversals, f"the ticker's message {faults.first_reversal} in {files[0]}"
        ),
        "times_exact": Observed(tape.time_grain, f"{tape.time_grain / 1e6:g} ms"),
    }
    if len(files) == 2:
        counts = f"{files[0]} has {rows:,} and {files[1]} has {rows - faults.unpaired_rows:,}"
        place = f"row {faults.first_mismatch} of {files[1]}"
        return observed | {
            "rows_paired": Observed(abs(faults.unpaired_rows), counts),
            "book_matches_messages": Observed(faults.mismatches / rows, place),
            "every_row_matches": Observed(faults.mismatches, place),
        }
    return observed | {
        "orders_mostly_known": Observed((faults.unknown_orders + faults.oversized) / rows, files[0]),
        "all_orders_known": Observed(faults.unknown_orders),
        "no_oversized_executions": Observed(faults.oversized),
        "nothing_skipped": Observed(faults.skipped),
        "no_feed_gaps": Observed(faults.feed_gaps),
    }


def _coverage(tape: tp.Tape, flow: Flow, file: str) -> Observations:
    hours, first_s, last_s = tape.hours, tape.first_time // NS, tape.last_time // NS
    unseen = tape.states & tp.UNSEEN > 0
    halted = (tape.states & tp.IN_HALT > 0) & ~unseen
    left_out = hours.window_s - flow.used_s
    counts = {"halted": halted.sum(), "outside the data": unseen.sum()}
    counts["without a two-sided book"] = left_out - halted.sum() - unseen.sum()
    causes = ", ".join(f"{count:,} s {cause}" for cause, count in counts.items() if count)
    crossed = np.flatnonzero((tape.states & tp.CROSSED > 0) & flow.used)
    first_crossed = f"{format_clock(hours.start_s + crossed[0])} in {file}" if len(crossed) else ""
    span = (
        f"{file} runs from {format_clock(first_s)} to {format_clock(last_s)}, "
        f"and the window is {hours.window_text}"
    )
    return {
        "window_covered": Observed(unseen.sum(), span),
        "enough_usable_time": Observed(flow.used_s, causes),
        "whole_window_used": Observed(left_out, causes),
        "book_rarely_crossed": Observed(len(crossed) / max(flow.used_s, 1), first_crossed),
        "book_never_crossed": Observed(len(crossed), first_crossed),
        "regular_hours_covered": Observed(
            max(first_s - hours.open_s, 0) + max(hours.close_s - 1 - last_s, 0)
        ),
        "no_long_silence": _longest_silence(tape, flow),
    }


def _longest_silence(tape: tp.Tape, flow: Flow) -> Observed:
    edges = np.searchsorted(tape.time, np.arange(tape.hours.start_s, tape.hours.end_s + 1) * NS)
    breaks = np.flatnonzero(np.concatenate([[True], (np.diff(edges) > 0) | ~flow.used, [True]]))
    longest = np.argmax(np.diff(breaks))
    return Observed(
        breaks[longest + 1] - breaks[longest] - 1, format_clock(tape.hours.start_s + breaks[longest])
    )
