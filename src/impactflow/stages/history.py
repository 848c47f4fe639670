"""The check across days: has a parameter jumped against its own recent values?"""

import math
from statistics import median

from impactflow.events import SIDES
from impactflow.stages.work import Observations, Work, highest

MIN_DAYS = 3
_LEAST_JUMP = math.log(2)
_DEVIATIONS = 5 * 1.4826  # Five standard deviations, estimated from the median absolute deviation.


def jump(work: Work, gate: str, column: str) -> Observations:
    """The distance from the recent median in logarithms, as a multiple of what is allowed."""
    jumps = {}
    for side in SIDES:
        today = work.estimates["paper", side][column].value
        past = [math.log(value) for day in work.history if (value := day.values[side][column])]
        if column == "branching_ratio":  # Unlike rho, 1 - A/B does not change with the window's length.
            today, past = 1 - today, [math.log(1 - math.exp(value)) for value in past]
        if len(past) >= MIN_DAYS and today > 0:
            centre = median(past)
            allowed = max(_LEAST_JUMP, _DEVIATIONS * median(abs(value - centre) for value in past))
            name, ratio = gate.removesuffix("_steady"), today / math.exp(centre)
            text = f"{side} {name} jumped to {ratio:.2g} times its median of the last {len(past)} stored days"
            jumps[text] = abs(math.log(ratio)) / allowed
    return {gate: highest(jumps)} if jumps else {}
