"""The five OR-Library markets and their frontiers: fetched, checked and cached.

The data is J. E. Beasley's, from Chang, Meade, Beasley and Sharaiha (2000).
"""

import hashlib
import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from kfolio.data.catalogue.atomic_writes import replace_file
from kfolio.data.errors import BadInputError, DatasetUnavailableError
from kfolio.data.limits import DEFAULT_LIMITS
from kfolio.data.market import Floats, Market
from kfolio.data.notes import Notes
from kfolio.data.options import SAMPLE_ESTIMATES
from kfolio.data.reading.formats.orlib_text import market_from_orlib, numbers_in
from kfolio.data.reading.uef import checked_uef

DEFAULT_SOURCE = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"
SILENCE_SECONDS = 3.0
DOWNLOAD_SECONDS = 15.0
LARGEST_FILE = 4 * 2**20


@dataclass(frozen=True)
class OrlibMarket:
    id: str
    name: str
    number: int
    asset_count: int

    @property
    def alias(self) -> str:
        return f"port{self.number}"

    @property
    def files(self) -> tuple[str, str]:
        return f"port{self.number}.txt", f"portef{self.number}.txt"


MARKETS = (
    OrlibMarket("hang-seng", "Hang Seng", 1, 31),
    OrlibMarket("dax-100", "DAX 100", 2, 85),
    OrlibMarket("ftse-100", "FTSE 100", 3, 89),
    OrlibMarket("sp-100", "S&P 100", 4, 98),
    OrlibMarket("nikkei-225", "Nikkei 225", 5, 225),
)

# Of the parsed numbers, because copies of the files differ in their white space.
CHECKSUMS = {
    "port1.txt": "a8d2a317b6be68e841ab94a26659cf76b3e776395af6c34b86407fde1ed11eb8",
    "port2.txt": "ae3659718062755df9eac9d18252ec5e6c86d9c6358401ccc237065b698e65d6",
    "port3.txt": "04a6f925d3205fa710821b6b354b6e128cd591d6428327e42df09ce5a073e82d",
    "port4.txt": "944062fc758bc3f4cfd5c7fe2da249485e9682cba7a4159290e26816c62c1f14",
    "port5.txt": "cc8b157b9477fb2564c8ebf5b09b5ff328707e220eb80b6e208ba9a9c0572348",
    "portef1.txt": "c41612c22532bda0fd28fa7f1b40224b52086d719afd5383a7ae2e7930d6299f",
    "portef2.txt": "dccdaeb6884e2600520fc2a3bcb01ba0cd7c8f9643a192bc4d33b55c3b17c8ad",
    "portef3.txt": "95e1141af82e13ec98982203d273121f66b556797e6439d039497a28d2b9e0da",
    "portef4.txt": "ccf1d82e323bbad5988f082afe87c6ee7ebc0730e83f5ccd475047dada970d38",
    "portef5.txt": "435872f9c87614e2d075e632c947c452084a7d593c8413804d3d0330802a55d7",
}


class _SourceError(Exception):
    """A file cannot be had. The message says why."""


def checksum(numbers: Floats) -> str:
    # Adding 0 turns −0 into 0.
    return hashlib.sha256((numbers + 0.0).astype("<f8").tobytes()).hexdigest()


class OrlibSource:
    """`source` is a folder or a base URL, and `cache` is where checked copies are kept."""

    def __init__(self, source: str, cache: Path) -> None:
        self._source = source
        self._cache = cache
        self._is_remote = source.lower().startswith(("http://", "https://"))

    def is_at_hand(self, market: OrlibMarket) -> bool:
        """Whether it can be loaded with no download."""
        with suppress(OSError):
            return all(
                (self._cache / name).is_file()
                or (not self._is_remote and self._in_source(name).is_file())
                for name in market.files
            )
        return False

    def load(self, market: OrlibMarket, must_cache: bool = False) -> Market:
        try:
            figures, frontier = (self._numbers(name, must_cache) for name in market.files)
        except _SourceError as error:
            public_source = re.sub(r"//[^/]*@", "//", self._source)
            raise DatasetUnavailableError(
                f"The dataset '{market.id}' cannot be had from {public_source}: {error}. Set "
                f"KFOLIO_ORLIB to a folder or base URL that has OR-Library's "
                f"{' and '.join(market.files)}, or run `kfolio fetch` with the network up. "
                "The dataset 'demo' needs neither."
            ) from None
        read = market_from_orlib(figures, SAMPLE_ESTIMATES, DEFAULT_LIMITS, Notes())
        return replace(read, uef=checked_uef(frontier.reshape(-1, 2)), uef_source="published")

    def _numbers(self, name: str, must_cache: bool) -> Floats:
        with suppress(_SourceError):
            return _verified(name, _read(self._cache / name))
        content = self._download(name) if self._is_remote else _read(self._in_source(name))
        numbers = _verified(name, content)
        try:
            self._cache.mkdir(parents=True, exist_ok=True)
            replace_file(self._cache / name, content, self._cache)
        except OSError as error:
            if must_cache:
                raise DatasetUnavailableError(
                    f"{name} cannot be saved: {error.strerror}. "
                    "Set KFOLIO_HOME to a folder that can be written."
                ) from None
        return numbers

    def _in_source(self, name: str) -> Path:
        return Path(self._source.removeprefix("file://")).expanduser() / name

    def _download(self, name: str) -> bytes:
        import httpx  # Slow to import, and workers never need it.

        from kfolio.data.http_client import NetworkSettingError, failure_cause, http_client

        url = f"{self._source.rstrip('/')}/{name}"
        deadline = time.monotonic() + DOWNLOAD_SECONDS
        content = bytearray()
        try:
            with (
                http_client(url, timeout=SILENCE_SECONDS, follow_redirects=True) as client,
                client.stream("GET", url) as reply,
            ):
                if reply.status_code != 200:
                    raise _SourceError(f"the server answered {reply.status_code} for {name}")
                for chunk in reply.iter_bytes():
                    content += chunk
                    if len(content) > LARGEST_FILE:
                        break
                    if time.monotonic() > deadline:
                        raise _SourceError(f"{name} took over {DOWNLOAD_SECONDS:g} s to download")
        except NetworkSettingError as error:
            raise _SourceError(str(error).removesuffix(".")) from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            cause = failure_cause(url, error)
            raise _SourceError(f"the download of {name} failed ({cause})") from None
        return bytes(content)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_FILE)
    except OSError as error:
        raise _SourceError(f"{path.name} cannot be read ({error.strerror})") from None


def _verified(name: str, content: bytes) -> Floats:
    with suppress(BadInputError):
        numbers = numbers_in(content.decode("utf-8-sig", "replace").splitlines())
        if checksum(numbers) == CHECKSUMS[name]:
            return numbers
    raise _SourceError(f"the numbers in {name} do not match their checksum")
