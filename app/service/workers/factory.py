"""Choosing the back end."""

import math
from importlib.util import find_spec

from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.service.workers.pool import LocalPool
from kfolio.settings import SettingsError


def create_backend(settings: ServiceSettings, *, is_batch: bool = False) -> Backend:
    """For a batch, any number of jobs may wait for as long as it takes."""
    max_wait = math.inf if is_batch else settings.max_wait
    max_waiting_bytes = 2 * settings.max_body_bytes
    if settings.scheduler is None:
        return LocalPool(settings.workers, max_wait, max_waiting_bytes)
    if find_spec("distributed") is None:
        raise SettingsError(
            "KFOLIO_SCHEDULER is set, but Dask is not installed. Install kfolio's `dask` extra."
        )
    from kfolio.service.workers.cluster import Cluster

    return Cluster(settings.scheduler, max_wait, max_waiting_bytes)
