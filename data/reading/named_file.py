"""A file with the name that it was sent under."""

import re
from dataclasses import dataclass, field

MOST_FILES = 10_000
# Other names that start with an underscore may be data: ^GSPC is often saved as _GSPC.csv.
_CLUTTER = re.compile(
    r"/$|(^|/)(__MACOSX|_temporary|_spark_metadata)/|(\.crc|_\$folder\$)$"
    r"|(^|/)(\.DS_Store|\._[^/]*|_SUCCESS|_(common_)?metadata|_(started|committed)_\w+)$"
)


@dataclass(frozen=True)
class NamedFile:
    """The name is used only among several files, to name an asset that the content does not."""

    name: str
    content: bytes = field(repr=False)


def is_clutter(path: str) -> bool:
    """Whether a path is a zip's entry for a folder, or what macOS, Spark or Hadoop put by data."""
    return _CLUTTER.search(path.replace("\\", "/")) is not None
