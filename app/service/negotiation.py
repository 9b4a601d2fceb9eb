"""What a client's `Accept` and `Accept-Encoding` headers ask for (RFC 9110, section 12)."""

from collections.abc import Sequence
from contextlib import suppress


def preferred_type(accept: str, offered: Sequence[str]) -> str | None:
    """The offered type that is named with the highest quality, or None if all are refused.

    The first offer that is not refused stands for `*/*`, and serves a header that names none.
    """
    qualities = _qualities(accept)
    welcome = [one for one in offered if not _is_refused(one, qualities)]
    if not welcome:
        return None
    asked = [one for one in qualities if one in welcome or one == "*/*"]
    best = max(asked, key=lambda one: (qualities[one], one in welcome), default="*/*")
    return best if best in welcome else welcome[0]


def prefers_gzip(accept_encoding: str) -> bool:
    qualities = _qualities(accept_encoding)
    gzip = qualities.get("gzip", qualities.get("x-gzip", qualities.get("*", 0)))
    return gzip > 0 and gzip >= qualities.get("identity", 0)


def _is_refused(media_type: str, qualities: dict[str, float]) -> bool:
    """The narrowest range that covers it decides."""
    ranges = (media_type, f"{media_type.partition('/')[0]}/*", "*/*")
    return next((qualities[one] == 0 for one in ranges if one in qualities), False)


def _qualities(header: str) -> dict[str, float]:
    """Each entry's quality, in the header's order. One that cannot be read is left out."""
    qualities: dict[str, float] = {}
    for entry in header.lower().split(","):
        name, *parameters = "".join(entry.split()).split(";")
        with suppress(ValueError):
            quality = next((float(one[2:]) for one in parameters if one.startswith("q=")), 1.0)
            if quality >= qualities.get(name, 0):
                qualities[name] = quality
    return qualities
