"""A worker's kernels for scenario risk. It serves without them, and never waits for a compiler."""

import threading
import time

from kfolio.compiling import KernelSets, compile_in_background, load_compiled
from kfolio.request.job import Job
from kfolio.service.workers.backend import KernelsMissingError
from kfolio.solvers.kernels import scenario_kernel_sets


class ScenarioKernels:
    def __init__(self) -> None:
        self._missing: KernelSets = scenario_kernel_sets()
        self._loading = threading.Lock()
        self._has_compiler_ended = False

    def prepare(self) -> None:
        """Load them, or else have them compiled, by one compiler for all that share the cache."""
        with self._loading:
            self._missing = load_compiled(self._missing)
        if self._missing:
            threading.Thread(target=self._compile, daemon=True).start()

    def load_for(self, job: Job) -> float:
        """Call it before the job's clock starts. Returns the seconds that it took."""
        if not (self._missing and job.uses_scenarios):
            return 0.0
        began = time.monotonic()
        should_be_there, self._has_compiler_ended = self._has_compiler_ended, False
        self.prepare()
        if self._missing:
            raise KernelsMissingError(has_failed=should_be_there)
        return time.monotonic() - began

    def _compile(self) -> None:
        if compile_in_background(self._missing):
            self._has_compiler_ended = True
