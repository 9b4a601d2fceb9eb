"""Keeping the garbage collector out of the way of imports and of the compiler.

Both make a great many objects that stay alive, which the collector would walk again and again.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def rare_collections(*, then_freeze: bool = False) -> Iterator[None]:
    """The process has its own setting back afterwards, and keeps one that is rarer still.

    With `then_freeze`, nothing that exists by the end is ever collected. Only a process that is
    kfolio's own may ask for that.
    """
    young, *older = gc.get_threshold()
    if not 0 < young < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *older)
    try:
        yield
    finally:
        if then_freeze:
            gc.freeze()
        else:
            gc.collect(1)  # now, or the pause would come in the middle of a solve
        gc.set_threshold(young, *older)
