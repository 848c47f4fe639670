"""Imported once by the process that local workers are forked from, so that none of them imports again."""

import gc

gc.disable()

import distributed  # noqa: E402, F401

import impactflow.tasks.stages  # noqa: E402, F401

import prefect_dask.client  # noqa: E402, F401  # isort: skip

# What is loaded now lives for ever, and sparing the collector from it shortens every later collection.
gc.freeze()
gc.enable()
