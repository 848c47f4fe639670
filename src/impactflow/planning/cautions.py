"""The reasons to distrust a plan."""

from collections.abc import Iterator

import numpy as np

from impactflow.inputs.values import format_clock
from impactflow.model.cost import is_far_from_sqrt_law
from impactflow.planning.order import Order
from impactflow.planning.stored import Model, Stored

_HEAVY_PARTICIPATION = 0.25
_EARLY_CLOSE_S = 13 * 3600
# The stages whose warnings bear on each model. Those of later stages are judged afresh for the order.
_STAGES = {"paper": ("parse", "levels", "eta", "logistic", "hawkes"), "empirical": ("parse", "eta")}


def cautions(
    order: Order, stored: Stored, model: Model, edges: np.ndarray, trades: np.ndarray, law_ratio: float
) -> Iterator[str]:
    inherited: dict[str, str] = {}
    for date, check in stored.failed_checks:
        if check["stage"] in _STAGES[model.name]:
            inherited.setdefault(check["expectation"], f"on {date}, {check['message']}")
    yield from inherited.values()
    if is_far_from_sqrt_law(law_ratio):
        yield (
            f"the {model.name} model is far from the square-root law: "
            f"it charges {law_ratio:.2g} times as much"
        )
    if not (score := model.mean("price_r2")) > 0:
        yield f"the {model.name} model predicts prices no better than no move (R2 = {score:.2f})"
    flags = {"rho": "rho_identified", "how impact splits into permanent and temporary": "split_identified"}
    if unknown := [name for name, flag in flags.items() if model.mean(flag) < 0.5]:
        yield f"the data does not identify {' or '.join(unknown)}, so the expected cost is uncertain"
    start, end = stored.window
    window = f"{format_clock(start)}-{format_clock(end)}"
    if edges[0] < start or edges[-1] > end:
        yield f"the order runs outside {window}, where the parameters were measured"
    if order.end_s is None and end <= _EARLY_CLOSE_S:
        yield f"the plan ends with the calibration's short window, {window}; give --end for a full day"
    if stored.lacks_volume(edges[0], edges[-1]):
        yield "no stored day has the market's volume for all of the order, so VWAP and any cap see none there"
    volume = stored.market_volume(edges)
    heaviest = (trades[volume > 0] / volume[volume > 0]).max(initial=0)
    if heaviest > _HEAVY_PARTICIPATION and not order.max_participation:
        yield f"one bin takes {heaviest:.0%} of the market's usual volume; consider a participation cap"
