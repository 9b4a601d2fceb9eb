"""A result for `kfolio optimise`, from this process or from a service."""

import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from kfolio.cli.flags import in_flags
from kfolio.collector import rare_collections
from kfolio.cpus import usable_cpus
from kfolio.errors import InputError, UnavailableError
from kfolio.interface.call import call_of
from kfolio.interface.refusals import public_errors
from kfolio.interface.result import Result
from kfolio.interface.summary import OnProgress
from kfolio.settings import Settings
from kfolio.terminal import BadInput, Unavailable

if TYPE_CHECKING:
    from kfolio.compiling import Kernels


def load_on_every_core(kernels: "Kernels") -> None:
    from kfolio.interface.solving import load_kernels

    # The compiler can swallow a KeyboardInterrupt, and there is no result to keep yet.
    earlier = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        with rare_collections(then_freeze=True):
            load_kernels(kernels, usable_cpus())
    finally:
        signal.signal(signal.SIGINT, earlier)


def solve_in_process(market: object, fields: Mapping[str, Any], on_progress: OnProgress) -> Result:
    with rare_collections(then_freeze=True):
        from kfolio.interface.solving import solve

    started, settings = time.perf_counter(), Settings.load()
    call = call_of(market, fields, settings.data_limits)
    is_to_repeat = any(fields.get(name) is not None for name in ("seed", "max_iterations"))
    threads = 1 if is_to_repeat else usable_cpus()
    return solve(call, settings, started, on_progress, load_on_every_core, threads)


def solve_on_service(
    market: object, fields: Mapping[str, Any], on_progress: OnProgress, url: str, key: str | None
) -> Result:
    from kfolio.interface.connection import Connection
    from kfolio.interface.remote import solve_remotely

    # A script has its own way to try again, and learns of a busy service by the exit status.
    with closing(Connection(url, key, retries=0)) as connection:
        return solve_remotely(call_of(market, fields, None), connection, on_progress)


@contextmanager
def command_line_errors() -> Iterator[None]:
    try:
        with public_errors():
            yield
    except InputError as error:
        variable = " KFOLIO_API_KEY can hold it." if error.fields == ["api_key"] else ""
        raise BadInput(in_flags(str(error)) + variable) from None
    except UnavailableError as error:
        raise Unavailable(in_flags(str(error))) from None
