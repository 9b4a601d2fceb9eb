"""Choosing the back end."""

import math
from importlib.util import find_spec

from app.settings import Settings, SettingsError
from app.workers.backend import Backend
from app.workers.pool import LocalPool


def create_backend(settings: Settings, *, patient: bool = False) -> Backend:
    """A patient back end, for batches, lets any number of jobs wait for as long as it takes."""
    max_wait = math.inf if patient else settings.max_wait
    max_waiting_bytes = 2 * settings.max_body_bytes
    if settings.scheduler is None:
        return LocalPool(settings.workers, max_wait, max_waiting_bytes)
    if find_spec("distributed") is None:
        raise SettingsError(
            "KFOLIO_SCHEDULER is set, but Dask is not installed. Install kfolio's `dask` extra."
        )
    from app.workers.cluster import Cluster

    return Cluster(settings.scheduler, max_wait, max_waiting_bytes)
