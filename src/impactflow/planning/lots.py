"""Whole lots that sum exactly and stay under each bin's cap."""

import numpy as np


def whole_lot_caps(caps: np.ndarray, shares: int, lot: int) -> tuple[np.ndarray, int] | None:
    """Each bin's cap in whole lots after making room for the odd lot, and the bin that takes the odd lot.

    None if the order does not fit.
    """
    caps, odd = np.floor(caps + 1e-9).astype(np.int64), shares % lot
    # The last bin in which the odd lot displaces no whole one, or else the last in which it fits.
    places = [*np.flatnonzero(caps >= odd), *np.flatnonzero(caps % lot >= odd)]
    if not places:
        return None
    caps[places[-1]] -= odd
    return (caps // lot, int(places[-1])) if (caps // lot).sum() >= shares // lot else None


def round_to_lots(trades: np.ndarray, lots: int, caps: np.ndarray | None = None) -> np.ndarray:
    """Whole lots in each bin. Rounding the running total keeps the plan within half a lot of the ideal."""
    rounded = np.diff(np.rint(trades.cumsum() / trades.sum() * lots), prepend=0).astype(np.int64)
    if caps is not None:  # A total that ends in exactly one half can round a full bin upward.
        rounded = np.minimum(rounded, caps)
    room = (lots if caps is None else caps) - rounded
    rounded[np.argsort(-room, kind="stable")[: lots - rounded.sum()]] += 1
    return rounded
