import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from impactflow.model.cost import impact_cost_bps
from impactflow.model.impact import Impact
from impactflow.model.strategy import traded_fraction
from impactflow.planning.lots import round_to_lots, whole_lot_caps
from impactflow.planning.optimise import Problem, optimise, solve_program

T = 19_800.0


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def test_the_unconstrained_program_converges_to_theorem_1():
    impact, errors = Impact(0.00226, 0, 1.45 * 0.00226, 2.0353e-5), []
    for bins in (66, 330, 3_960):
        problem = Problem(impact, 199_382, np.full(bins, T / bins))
        trades = solve_program(problem)
        errors.append(problem.objective(trades) / impact_cost_bps("ALL", impact, 199_382, T) - 1)
    assert errors[0] > 10 * errors[1] > 500 * errors[2] > 0
    assert errors[2] < 5e-7
    assert trades.cumsum() / 199_382 == pytest.approx(
        traded_fraction("ALL", impact, np.arange(1, 3_961) * 5.0, T), abs=1e-4
    )


@pytest.mark.parametrize("urgency", [0.5, 3, 20])
def test_without_gamma_risk_aversion_gives_the_almgren_chriss_trajectory(urgency):
    eta, shares, variance, kappa = 0.005, 50_000, 0.3, urgency / T
    problem = Problem(
        Impact(eta, 0.001, 0, 1e-4), shares, np.full(660, 30.0), variance, kappa**2 * eta * shares / variance
    )
    held = 1 - optimise(problem)[0].cumsum() / shares
    assert held == pytest.approx(np.sinh(kappa * (T - np.arange(1, 661) * 30)) / np.sinh(kappa * T), abs=1e-4)


def test_a_general_optimiser_finds_nothing_better_under_cap_and_risk():
    caps = np.array([3e3, 900, 2e3, 4e3, 500, 2.5e3])
    problem = Problem(
        Impact(0.05, 0, 0.003, 0.002), 10_000, np.array([100.0, 300, 300, 300, 300, 40]), 0.3, 0.01, caps
    )
    ours = optimise(problem)[0]
    total = {"type": "eq", "fun": lambda q: q.sum() - 1}
    theirs = minimize(
        lambda q: problem.objective(1e4 * q),
        caps / caps.sum(),
        bounds=[(0, cap / 1e4) for cap in caps],
        constraints=total,
        tol=1e-13,
    )
    assert problem.objective(ours) == pytest.approx(theirs.fun, rel=1e-8)
    assert ours == pytest.approx(1e4 * theirs.x, abs=1)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    widths = rng.choice([1.0, 60, 300, 3_600], draw(st.integers(1, 60)))
    shares, eta = round(draw(powers(0, 8))), draw(powers(-4, 0))
    impact = Impact(eta, 0, eta * draw(st.just(0) | powers(-4, 6)), draw(powers(-8, 0)))
    shape = {
        "even": widths,
        "ragged": widths * rng.random(len(widths)) * (rng.random(len(widths)) < 0.8) + 1e-9,
    }
    caps = draw(st.sampled_from([None, "even", "ragged"]))
    caps = caps and shape[caps] / shape[caps].sum() * shares * draw(st.sampled_from([1, 1.001, 1.3, 10]))
    return Problem(impact, shares, widths, 0.3, draw(st.just(0) | powers(-8, 1)), caps)


@given(problems())
def test_a_plan_is_feasible_and_never_worse_than_a_feasible_twap(problem):
    trades, _ = optimise(problem)
    assert trades.min() >= 0
    assert trades.sum() == pytest.approx(problem.shares, rel=1e-12)
    assert problem.caps is None or (trades <= problem.caps * (1 + 1e-9)).all()
    if problem.caps is None or (problem.twap <= problem.caps).all():
        assert problem.objective(trades) <= problem.objective(problem.twap) * (1 + 1e-9)


@given(
    st.lists(st.floats(0, 3_000), min_size=1, max_size=40),
    st.integers(1, 30_000),
    st.sampled_from([1, 7, 100]),
)
def test_rounded_lots_sum_exactly_and_hold_the_cap(caps, shares, lot):
    caps = np.array(caps)
    fitted = whole_lot_caps(caps, shares, lot)
    if fitted is None:
        assert (np.floor(caps + 1e-9) // lot).sum() * lot < shares
        return
    lot_caps, odd_bin = fitted
    trades = (
        lot * round_to_lots(lot_caps + 0.0, shares // lot, lot_caps) if shares >= lot else np.zeros(len(caps))
    )
    trades[odd_bin] += shares % lot
    assert trades.sum() == shares
    assert ((trades >= 0) & (trades <= caps + 1e-9)).all()
