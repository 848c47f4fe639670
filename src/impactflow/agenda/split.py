"""One pass over a many-symbol file for all the jobs that read it."""

from pathlib import Path

from impactflow.agenda.day import UNLISTED
from impactflow.errors import IncompleteError, InputError
from impactflow.feeds.reading import split
from impactflow.feeds.source import Source
from impactflow.feeds.spill import Spill
from impactflow.job import Job, Result, without_results


def split_for(source: Source, jobs: list[Job], folder: Path) -> tuple[dict[str, Spill], list[Result]]:
    """The scratch files of the jobs that can go on, and the results of those that cannot."""
    try:
        spills = split(source, jobs[0].hours.date, [job.ticker for job in jobs], folder)
    except InputError as error:
        late = isinstance(error, IncompleteError)
        return {}, [without_results(job, "failed", "parse", str(error), late=late) for job in jobs]
    absent = [job for job in jobs if job.ticker not in spills]
    return spills, [
        without_results(job, "missing", "parse", f"{source} does not list it", UNLISTED) for job in absent
    ]
