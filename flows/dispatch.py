"""Fanning tickers out over the workers, and surviving the death of one."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterator
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker

from impactflow.errors import ServiceError, one_line
from impactflow.flows.cluster import WORKER_WAIT_S
from impactflow.tasks.remote import pack_context, run_ticker
from impactflow.tasks.ticker import Parcel, report_lost

# One death in company, where the ticker may be innocent, and two alone.
_DEATHS = 3


def dispatch(client: Client, parcels: list[Parcel], log: logging.LoggerAdapter) -> Iterator[Parcel]:
    """Yield each parcel with its result, as it finishes.

    Only two tickers for each thread are with Dask at a time, and each is released once collected. So a
    worker's death touches few, and Dask has no finished ticker to compute again.
    """
    waiting, suspects = deque(parcels), deque[Parcel]()
    running: dict[Future, Parcel] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    deaths: Counter[str] = Counter()
    last_seen, context = time.monotonic(), pack_context()

    def submit(parcel: Parcel) -> None:
        future = client.submit(run_ticker, context, parcel, pure=False)
        running[future] = parcel
        future.add_done_callback(finished.put)

    try:
        while waiting or suspects or running:
            if threads := _threads(client):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKER_WAIT_S:
                raise ServiceError(
                    f"the Dask cluster has had no worker for {WORKER_WAIT_S} s; restart them and run again"
                )
            while waiting and len(running) < 2 * threads:
                submit(waiting.popleft())
            if not waiting and not running and threads:
                submit(suspects.popleft())
            try:
                future = finished.get(timeout=2)
            except Empty:
                continue
            parcel = running.pop(future)
            try:
                yield _collect(future, parcel)
            except KilledWorker:
                deaths[parcel.job.ticker] += 1
                if deaths[parcel.job.ticker] < _DEATHS:
                    log.warning(
                        "%s was on a worker that died, and will be tried again alone", parcel.job.ticker
                    )
                    suspects.append(parcel)
                else:
                    yield _lost(
                        parcel, f"its worker died in each of {_DEATHS} tries; it may need more memory"
                    )
            finally:
                future.release()
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _threads(client: Client) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:  # Dask raises a bare Exception once it has closed the client.
        raise ServiceError(
            f"lost the Dask scheduler ({one_line(error)}); restart it and run again"
        ) from error


def _collect(future: Future, parcel: Parcel) -> Parcel:
    try:
        return future.result()
    except KilledWorker:
        raise
    except Exception as error:
        return _lost(parcel, f"unexpected {type(error).__name__}: {one_line(error)}")


def _lost(parcel: Parcel, reason: str) -> Parcel:
    report_lost(parcel, reason, return_state=True)
    return parcel
