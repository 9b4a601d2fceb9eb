"""A real Dask scheduler and worker processes, on loopback and with no dashboards."""

import socket
import sys
from contextlib import ExitStack

from tests.service import running

_DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class DaskCluster(ExitStack):
    """Its processes end with the block. With no nannies, a worker is the process started."""

    def __init__(self, folder):
        super().__init__()
        self.log_file = folder / "dask.log"
        self.port = free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self._variables = {"DASK_TEMPORARY_DIRECTORY": str(folder)}

    def start_scheduler(self):
        return self._start("scheduler", "--port", str(self.port))

    def start_worker(self, nanny=False):
        supervision = "--nanny" if nanny else "--no-nanny"
        return self._start("worker", self.address, "--nthreads", "1", supervision)

    def _start(self, *arguments):
        command = [*_DASK, *arguments, *LOOPBACK]
        return self.enter_context(running(command, self.log_file, self._variables))
