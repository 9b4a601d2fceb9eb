"""A worker process: `python -m kfolio.service.workers.child compile|load|serve [batch]`.

`compile` compiles the kernels for variance and exits. `load` serves only if it finds them, and
`serve` serves regardless. A worker for a `batch` has those for scenarios compiled only once a job
needs them. Jobs come on standard input and replies go to standard output.
The end of input means that the server has gone, however it went, and ends the worker at once.
"""

import gc
import os
import queue
import signal
import sys
import threading
import traceback
from dataclasses import replace
from typing import NoReturn

from kfolio.compiling import Kernels, compile_once, load_compiled, warm_up
from kfolio.cpus import usable_cpus
from kfolio.execute import execute, run_of, with_trace
from kfolio.request.job import Job
from kfolio.service.workers import wire
from kfolio.service.workers.matrices import MatrixCache
from kfolio.service.workers.scenario_kernels import ScenarioKernels
from kfolio.solvers.run import Run
from kfolio.subprocesses import private_input


class Child:
    """The main thread reads messages, so that it can cancel the solve in the second thread."""

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not garble them.
        self._input = os.fdopen(private_input(), "rb")
        self._pending: queue.SimpleQueue[tuple[Job, Run, float] | None] = queue.SimpleQueue()
        self._matrices = MatrixCache()
        self._scenario_kernels = ScenarioKernels()
        self._run: Run | None = None

    def listen(self) -> NoReturn:
        try:
            while True:
                self._handle(wire.read(self._input))
        finally:
            os._exit(0)

    def _handle(self, message: object) -> None:
        if isinstance(message, wire.SolveMessage):
            self._begin(*message)
        elif self._run:
            self._run.cancel()

    def _begin(self, job: Job, wants_progress: bool) -> None:
        try:
            waited = self._scenario_kernels.load_for(job)
        except Exception as error:
            self._reply(with_trace(error))
        else:
            self._run = run_of(job, self._reply if wants_progress else None)
            self._pending.put((job, self._run, waited))

    def stop_and_exit(self, *_signal: object) -> None:
        """Return the best so far before exiting, since init systems signal workers too."""
        if self._run is None:
            os._exit(0)
        self._run.cancel()
        self._pending.put(None)

    def work(self, mode: str, *options: str) -> NoReturn:
        status = 0
        try:
            if mode == "compile":
                compile_once(Kernels().sets(), usable_cpus())
            else:
                self._serve(may_compile=mode == "serve", is_batch=wire.BATCH in options)
        except BrokenPipeError:
            pass
        except BaseException:
            traceback.print_exc()
            status = 1
        os._exit(status)

    def _serve(self, may_compile: bool, is_batch: bool) -> None:
        if missing := load_compiled(Kernels().sets()):
            if not may_compile:
                os._exit(wire.NOT_COMPILED)
            compile_once(missing)
        warm_up()
        if not is_batch:
            self._scenario_kernels.prepare()
        gc.freeze()  # Or a full collection would walk all of Numba in the middle of a solve.
        self._reply(wire.READY)
        while self._solve_next():
            pass

    def _solve_next(self) -> bool:
        if (pending := self._pending.get()) is None:
            return False
        job, run, waited = pending
        try:
            self._reply(replace(execute(self._matrices.unpacked(job), run), queue_seconds=waited))
        except Exception as error:
            self._reply(with_trace(error))
        return True

    def _reply(self, message: object) -> None:
        self._replies.write(wire.frame(message))
        self._replies.flush()


if __name__ == "__main__":
    child = Child()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, child.stop_and_exit)
    threading.stack_size(2**24)  # The compiler recurses deeply, and some platforms give little.
    threading.Thread(target=child.work, args=sys.argv[1:], daemon=True).start()
    child.listen()
