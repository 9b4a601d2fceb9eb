"""A real service on a free loopback port, for tests and benchmarks."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parents[1]
START_SECONDS = 600  # A cold kernel cache on a loaded machine.


def wait_until(condition, seconds=30, pause=0.02):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds} s")
        time.sleep(pause)
    return value


@dataclass
class Service:
    """`client` has the base URL, and the first key if there are keys."""

    url: str
    client: httpx.Client
    process: subprocess.Popen
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text()

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def metric(self, series):
        """The value of a series, written as /metrics writes it."""
        lines = self.client.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(series + " "))

    def is_ready(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"the service exited:\n{self.log}")
        return self.client.get("/ready").status_code == 200


@cache
def compile_kernels():
    """Or a service would compile in the background, and refuse scenarios for as long."""
    subprocess.run([sys.executable, "-m", "kfolio.compiling"], cwd=ROOT, check=True)


@contextmanager
def running_service(*, wait=True, executable=None, **settings):
    """Run `kfolio serve`, with each keyword as a KFOLIO_* variable.

    By default it has one worker, an empty home of its own, and no OR-Library files. `executable`
    is the `kfolio` command of another installation.
    """
    if not executable:
        compile_kernels()
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"workers": 1, "home": Path(scratch, "home"), "orlib": scratch, **settings}
        variables = {f"KFOLIO_{name.upper()}": str(value) for name, value in settings.items()}
        key = variables.get("KFOLIO_API_KEYS", "").split(",")[0]
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        log_file = Path(scratch, "log")
        kfolio = [executable] if executable else [sys.executable, "-m", "kfolio"]
        with running([*kfolio, "serve", "--port", "0"], log_file, variables) as process:
            url = wait_until(lambda: _announced_url(process, log_file), START_SECONDS)
            with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as client:
                service = Service(url, client, process, log_file)
                if wait:
                    wait_until(service.is_ready, START_SECONDS, pause=0.1)
                yield service


@contextmanager
def running(command, log_file, variables=None):
    """A process that is gone when the block ends."""
    with open(log_file, "ab") as log:
        environment = os.environ | (variables or {})
        process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(15)
        process.kill()
        process.wait()


def _announced_url(process, log_file):
    if process.poll() is not None:
        raise RuntimeError(f"the service exited:\n{log_file.read_text()}")
    match = re.search(r"Listening on (http://[\d.:]+)", log_file.read_text())
    return match and match[1]
