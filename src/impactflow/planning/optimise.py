"""The best split of an order over time bins, each traded at an even rate."""

from dataclasses import dataclass

import numpy as np

from impactflow.errors import ImpactflowError
from impactflow.model.cost import binned_impact_cost_bps, mean_decay, price_risk_bps, self_impact
from impactflow.model.impact import Impact
from impactflow.model.strategy import traded_fraction


@dataclass(frozen=True)
class Problem:
    """Minimise the impact cost plus `risk_per_bps` times the cost's variance, both in bps."""

    impact: Impact
    shares: float
    widths_s: np.ndarray
    variance_per_s: float = 0.0
    risk_per_bps: float = 0.0
    caps: np.ndarray | None = None

    def objective(self, trades: np.ndarray) -> float:
        risk = price_risk_bps(self.variance_per_s, trades, self.widths_s)
        return binned_impact_cost_bps(self.impact, trades, self.widths_s) + self.risk_per_bps * risk**2

    @property
    def twap(self) -> np.ndarray:
        return self.shares * self.widths_s / self.widths_s.sum()


def optimise(problem: Problem) -> tuple[np.ndarray, str]:
    """Shares for each bin, before rounding, and the method that found them."""
    if problem.caps is None and not problem.risk_per_bps:
        edges = np.append(0, problem.widths_s.cumsum())
        trades = problem.shares * np.maximum(
            np.diff(traded_fraction("ALL", problem.impact, edges, edges[-1])), 0
        )
        # The theorem's bursts can be narrower than a bin, and smeared over one they can lose to TWAP.
        if problem.objective(trades) <= problem.objective(problem.twap) * (1 + 1e-12):
            return trades, "closed form"
    return solve_program(problem), "convex program"


def solve_program(problem: Problem) -> np.ndarray:
    """A sparse quadratic program for Clarabel, in fractions of the order.

    Each bin has its trade q, the temporary impact z = Y / gamma at its start, and the holding h after it. The
    transient cost equals z_end^2 / 2 + rho x the integral of z^2, a sum of squares that is convex bin by bin.
    """
    import clarabel
    from scipy import sparse

    impact, widths, n = problem.impact, problem.widths_s, len(problem.widths_s)
    caps = None if problem.caps is None else np.minimum(problem.caps / problem.shares, 1)
    if caps is not None and problem.caps is not None and caps.sum() <= 1 + 1e-9:
        return caps / caps.sum() * problem.shares  # No freedom is left, and so no interior for the solver.
    decay = impact.rho_per_s * widths
    kept, pushed = np.exp(-decay), mean_decay(decay)
    scale = problem.objective(problem.twap)
    eta, gamma = (value * problem.shares / scale for value in (impact.eta_bps, impact.gamma_bps))
    risk = problem.risk_per_bps * problem.variance_per_s * widths / scale

    # Variables are q[0..n), z[0..n] and h[0..n), and the objective is half of x' P x. Over a bin the squared
    # holding averages h^2 + h q + q^2 / 3.
    qq = 2 * (eta / widths + gamma * np.maximum(self_impact(decay) - pushed**2 / 2, 0) + risk / 3)
    zz, qz = gamma * np.append(-np.expm1(-2 * decay), 1), gamma * pushed * -np.expm1(-decay)
    diagonal, identity = sparse.diags_array, sparse.eye_array(n)
    quadratic = sparse.block_array(
        [
            [diagonal(qq), diagonal(qz, shape=(n, n + 1)), diagonal(risk)],
            [None, diagonal(zz), None],
            [None, None, diagonal(2 * risk)],
        ],
        format="csc",
    )
    first, last = (np.eye(1, size, at) for size, at in ((n + 1, 0), (n, n - 1)))
    rows = [
        [diagonal(-pushed), sparse.eye_array(n, n + 1, k=1) - diagonal(kept, shape=(n, n + 1)), None],
        [identity, None, identity - sparse.eye_array(n, k=-1)],
        [None, sparse.coo_array(first), None],
        [None, None, sparse.coo_array(last)],
        [-identity, None, None],
        *([] if caps is None else [[identity, None, None]]),
    ]
    bounds = np.concatenate([np.zeros(n), np.eye(1, n)[0], np.zeros(2 + n), [] if caps is None else caps])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(2 * n + 2), clarabel.NonnegativeConeT(len(bounds) - 2 * n - 2)]
    constraints = sparse.block_array(rows, format="csc")
    solution = clarabel.DefaultSolver(
        quadratic, np.zeros(3 * n + 1), constraints, bounds, cones, settings
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise ImpactflowError(f"the solver stopped with the status {solution.status}; try wider bins")
    return _exactly_feasible(np.array(solution.x[:n]), np.ones(n) if caps is None else caps) * problem.shares


def _exactly_feasible(fractions: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Remove the solver's tolerance from the bounds and the total."""
    fractions = np.clip(fractions, 0, caps)
    short = 1 - fractions.sum()
    room = caps - fractions if short > 0 else fractions
    return fractions + short * room / room.sum()
