"""Which day a deployment's run is for, and how long it waits for that day's data."""

import datetime as dt

from prefect.client.schemas.objects import FlowRun

from impactflow.hours import NEW_YORK

SCHEDULED_WAIT_MINUTES = 240.0


def scheduled_date(run: FlowRun) -> dt.date | None:
    """New York's date at the run's scheduled time; None for a run that someone started to run at once."""
    if not run.expected_start_time or not run.created:
        return None
    at_once = not run.auto_scheduled and abs(run.expected_start_time - run.created) < dt.timedelta(minutes=2)
    return None if at_once else run.expected_start_time.astimezone(NEW_YORK).date()
