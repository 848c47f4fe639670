import json

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from impactflow import events as ev
from impactflow.published import paper_stocks
from impactflow.simulate import exchange
from impactflow.simulate import market as day
from impactflow.simulate.files import simulate, simulate_ticker
from impactflow.simulate.truth import market_of
from support.feeds import replayed
from support.markets import DATE, HOURS, file_of


def test_a_seed_fixes_the_files_and_the_truth_is_recorded(tmp_path):
    truths = [
        simulate(tmp_path / name, DATE, ["SJM"], seed=seed) for name, seed in (("a", 1), ("b", 1), ("c", 2))
    ]
    first, same, other = (file_of(tmp_path / name, "SJM", "message").read_bytes() for name in "abc")
    assert first == same != other
    recorded = json.loads((tmp_path / "a" / f"simulated-truth-{DATE}.json").read_text())
    assert recorded["SJM"]["eta_bps"] == truths[0]["SJM"]["eta_bps"]


@pytest.mark.parametrize("ticker", ["SJM", "AMZN", "F"])
def test_scale_one_gives_the_published_event_count_in_a_sound_book(ticker):
    events, books, book = replayed(simulate_ticker(ticker, HOURS)[0])
    assert len(events) == pytest.approx(paper_stocks()[ticker]["events"], rel=0.005)
    assert (np.diff(events[:, ev.TIME]) >= 0).all()
    assert (books[:, 0] > books[:, 2]).all()
    assert book.count("unknown_orders") == book.count("oversized") == 0
    assert set(events[:, ev.KIND]) == set(range(ev.SUBMIT, ev.HALT))


def test_the_universe_has_one_tick_and_wide_spreads():
    spreads = [market_of(ticker).spread_ticks for ticker in paper_stocks()]
    assert spreads.count(1) > 30
    assert sum(spread > 3 for spread in spreads) > 30


def test_the_compiled_writer_equals_plain_formatting(tmp_path):
    from impactflow.simulate.lobster_writer import write_lobster

    messages = simulate_ticker("SJM", HOURS, scale=0.01)[0]
    events, books, _ = replayed(messages)
    message_file, book_file = write_lobster(tmp_path, "SJM", HOURS, messages, 10)
    assert book_file.read_text().splitlines() == [",".join(map(str, row)) for row in books.tolist()]
    lines = [
        f"{time // 10**9}.{time % 10**9:09d},{','.join(map(str, rest))}" for time, *rest in events.tolist()
    ]
    assert message_file.read_text().splitlines() == lines


def test_the_compiled_exchange_equals_its_own_source_run_by_python(monkeypatch):
    market = market_of("INTC", 0.01)
    script = day.draw_script(market, HOURS, np.random.default_rng(0))
    script = day.Script(script.trades[script.trades[:, 0] < 600e9], script.steps[:600])
    compiled = day.order_messages(market, HOURS, script, np.random.default_rng(1))
    for name, function in list(vars(exchange).items()):
        if isinstance(function, Dispatcher):
            monkeypatch.setattr(exchange, name, function.py_func)
    play = exchange._play
    monkeypatch.setattr(
        exchange,
        "_play",
        lambda *a: play(*a[:3], (a[3][0].view(np.recarray), *a[3][1:3], a[3][3].view(np.recarray))),
    )
    with np.errstate(over="ignore"):
        assert (
            day.order_messages(market, HOURS, script, np.random.default_rng(1)).tolist() == compiled.tolist()
        )
