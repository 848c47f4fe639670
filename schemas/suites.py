"""The gates as Great Expectations suites, and their validation."""

import threading
from collections.abc import Mapping
from functools import cache
from math import isfinite
from typing import Any

import pandas as pd

from impactflow.offline import stay_offline
from impactflow.schemas.gates import GATE_NAMED, GATES, Gate

stay_offline()

import great_expectations as gx  # noqa: E402
from great_expectations.data_context.types.base import ProgressBarsConfig  # noqa: E402

# Great Expectations gives wrong verdicts, silently, when threads share a context.
_LOCK = threading.Lock()


def expectation(gate: Gate) -> Any:
    """A stage's summary frame has one row, with a column for each gate."""
    return gx.expectations.ExpectColumnMinToBeBetween(
        column=gate.name,
        min_value=gate.low if isfinite(gate.low) else None,
        max_value=gate.high if isfinite(gate.high) else None,
        strict_min=gate.strict,
        strict_max=gate.strict,
        severity="critical" if gate.severity == "error" else "warning",
    )


@cache
def _batch_definition() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("impactflow").add_dataframe_asset("summary")
    return asset.add_batch_definition_whole_dataframe("stage")


@cache
def _suite(names: tuple[str, ...]) -> Any:
    return gx.ExpectationSuite(GATE_NAMED[names[0]].stage, [expectation(GATE_NAMED[name]) for name in names])


def suite(stage: str) -> Any:
    _batch_definition()
    return _suite(tuple(gate.name for gate in GATES if gate.stage == stage))


def validate(values: Mapping[str, float]) -> dict[str, bool]:
    """Great Expectations' verdict on each gate's observed value."""
    with _LOCK:
        batch = _batch_definition().get_batch({"dataframe": pd.DataFrame([values], dtype=float)})
        outcome = batch.validate(_suite(tuple(values)), result_format="BOOLEAN_ONLY")
    return {result.expectation_config.kwargs["column"]: bool(result.success) for result in outcome.results}
