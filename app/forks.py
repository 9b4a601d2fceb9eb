"""Keeping kfolio usable in a forked child, whatever the parent's other threads were doing.

A child has only the thread that forked. A lock that any other held would stay held for ever, and
its work, such as an import or the loading of a kernel, would stay half done.
"""

# These have fork hooks that hold their own locks. Hooks run in reverse order of registration, so
# importing them first lets the threads that our hook waits for go on using them.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property

import filelock  # noqa: F401

_locks: list[AbstractContextManager[bool]] = []
_held_for_fork = ExitStack()


def fork_safe_lock() -> AbstractContextManager[bool]:
    """A lock for a module to keep. A fork waits until it is free, so do not nest two of them."""
    _locks.append(lock := threading.RLock())
    return lock


def in_forked_child(reset: Callable[[], object]) -> None:
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=reset)


# Held during an import that is put off until first use. It is the first lock that a fork takes,
# since the import may add others.
importing = fork_safe_lock()


def _take_locks() -> None:
    for lock in _locks:
        _held_for_fork.enter_context(lock)


def _release_locks() -> None:
    _held_for_fork.pop_all().close()


def _renew_property_locks() -> None:
    """Before Python 3.12, each `cached_property` has one lock for all instances of its class."""
    modules = [module for name, module in sys.modules.items() if name.startswith("kfolio.")]
    classes = {one for module in modules for one in vars(module).values() if isinstance(one, type)}
    for member in (member for one in classes for member in vars(one).values()):
        if isinstance(member, cached_property):
            vars(member)["lock"] = threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(
        before=_take_locks, after_in_parent=_release_locks, after_in_child=_release_locks
    )
if sys.version_info < (3, 12):
    in_forked_child(_renew_property_locks)
