"""Datasets that one tab of the page has stored, and that nobody else has used since.

Only such a draft may be replaced when its file is read again with other options. Each has a file
that names its tab, so that all the services that share a store agree.
"""

from contextlib import suppress
from pathlib import Path

from starlette.requests import Request

_TAB_HEADER = "X-Kfolio-Tab"


class Drafts:
    """Each method takes the id of a dataset that exists. If the disk fails, there is no draft."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def begin(self, dataset_id: str, request: Request) -> None:
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            (self._folder / dataset_id).write_bytes(_tab_of(request))

    def is_own(self, dataset_id: str, request: Request) -> bool:
        with suppress(OSError):
            if tab := _tab_of(request):
                return (self._folder / dataset_id).read_bytes() == tab
        return False

    def note_use(self, dataset_id: str | None, request: Request) -> None:
        if dataset_id is not None and not self.is_own(dataset_id, request):
            self.end(dataset_id)

    def end(self, dataset_id: str) -> None:
        with suppress(OSError):
            (self._folder / dataset_id).unlink()


def _tab_of(request: Request) -> bytes:
    return request.headers.get(_TAB_HEADER, "")[:64].encode()
