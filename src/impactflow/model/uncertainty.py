"""A block bootstrap that every estimator shares.

The window is cut into `BLOCKS` stretches of equal usable time, ten minutes each on a full day. A draw
reweights whole blocks, so dependence within a block is kept. All estimators use the same draws, so a function
of several parameters, such as a cost, inherits their correlation.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

BLOCKS = 33
DRAWS = 400
# Resampled blocks vary less than fresh ones by this factor.
_WIDENING = (BLOCKS / (BLOCKS - 1)) ** 0.5
# Student's t at 97.5% with BLOCKS - 1 degrees of freedom, and the normal tail beyond it when widened.
_T_QUANTILE = 2.0369
_TAIL = 0.0193
# What a critical value taken from the draws must be multiplied by, for both of those reasons.
SMALL_SAMPLE = _WIDENING * _T_QUANTILE / 1.96


@cache
def block_weights() -> np.ndarray:
    """[draw, block]: how often each block is taken. Row 0 is the day as it was."""
    # RandomState's stream is frozen, so that results do not move with NumPy's version.
    picks = np.random.RandomState(1912).randint(BLOCKS, size=(DRAWS, BLOCKS))
    weights = np.array([np.ones(BLOCKS), *(np.bincount(row, minlength=BLOCKS) for row in picks)])
    weights.flags.writeable = False
    return weights


def linearised(estimate: np.ndarray, information: np.ndarray, block_scores: np.ndarray) -> np.ndarray:
    """[draw, parameter] for a maximum-likelihood fit: one Newton step on each reweighted likelihood."""
    return estimate + (block_weights() - 1) @ np.linalg.solve(information, block_scores.T).T


@dataclass(frozen=True)
class Estimate:
    """`draws[0]` is the estimate, and the rest are its bootstrap draws.

    A `skewed` estimate, such as one that can sit on a bound, takes its interval from the draws' percentiles.
    """

    draws: np.ndarray
    skewed: bool = False

    @classmethod
    def unknown(cls) -> "Estimate":
        return cls(np.full(DRAWS + 1, np.nan))

    @property
    def value(self) -> float:
        return float(self.draws[0])

    @property
    def se(self) -> float:
        return float(self.draws[1:].std() * _WIDENING)

    @property
    def interval(self) -> tuple[float, float]:
        """95%, for a quantity that cannot be negative."""
        if self.skewed:
            ordered, cut = np.sort(self.draws[1:]), int(_TAIL * DRAWS)
            return min(float(ordered[cut]), self.value), max(float(ordered[-1 - cut]), self.value)
        return max(self.value - _T_QUANTILE * self.se, 0.0), self.value + _T_QUANTILE * self.se

    @property
    def t_statistic(self) -> float:
        return self.value / self.se if self.se > 0 else float("nan")
