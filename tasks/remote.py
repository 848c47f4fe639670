"""Carrying a flow run's context to a Dask worker, so that tasks there are recorded as the flow's.

prefect-dask does this anew for every submission, at a cost above that of calibrating a typical ticker. Here
the context is packed once for a day and unpacked once in each worker.
"""

import pickle
from functools import lru_cache
from typing import Any

import cloudpickle
from prefect.context import SettingsContext, SyncClientContext, hydrated_context, serialize_context

from impactflow.errors import one_line
from impactflow.job import without_results
from impactflow.tasks.ticker import Parcel, calibrate_ticker


def pack_context() -> bytes:
    return cloudpickle.dumps(serialize_context())


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> dict[str, Any]:
    context = pickle.loads(packed)
    settings = SettingsContext(**context["settings_context"])
    return context | {"settings_context": {"profile": settings.profile, "settings": settings.settings}}


def run_ticker(packed: bytes, parcel: Parcel) -> Parcel:
    """The Dask task of one ticker."""
    context = _unpack(packed)
    with (
        SettingsContext(**context["settings_context"]),
        SyncClientContext.get_or_create() as api,
        hydrated_context(context, api.client),
    ):
        state = calibrate_ticker(parcel, return_state=True)
    if parcel.result is None:
        parcel.result = without_results(parcel.job, "failed", "worker", one_line(state.message or state.name))
    return parcel
