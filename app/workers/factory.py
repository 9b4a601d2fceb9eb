"""Choosing the back end."""

import math

from app.settings import Settings
from app.workers.backend import Backend
from app.workers.pool import LocalPool


def create_backend(settings: Settings, *, patient: bool = False) -> Backend:
    """A patient back end, for batches, lets any number of jobs wait for as long as it takes."""
    max_wait = math.inf if patient else settings.max_wait
    max_waiting_bytes = 2 * settings.max_body_bytes
    return LocalPool(settings.workers, max_wait, max_waiting_bytes)
