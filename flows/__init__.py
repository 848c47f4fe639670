"""Prefect flows for one day and for a backfill, and the server and cluster that they run on."""

from impactflow.offline import stay_offline

stay_offline()

CALIBRATE_FLOW, BACKFILL_FLOW = "impactflow-calibrate", "impactflow-backfill"
