"""Short phrases for messages, whatever the size of what they quote."""

from collections.abc import Sequence


def quoted(text: object, longest: int = 40) -> str:
    """`text` in quotes, cut short and with control characters escaped."""
    if isinstance(text, list | dict):
        return "a list" if isinstance(text, list) else "an object"
    text = str(text)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def listed(phrases: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(phrases[:most])
    return shown if len(phrases) <= most else f"{shown} and {len(phrases) - most:,} more"


def named(names: Sequence[str]) -> str:
    return listed([quoted(name) for name in names])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
