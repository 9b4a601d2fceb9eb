"""Running a page's examples as its reader would, in the current folder."""

import io
import os
import re
import subprocess
from contextlib import redirect_stdout
from itertools import takewhile

from kfolio import Result
from tests.manual.pages import ADDRESS, words_of

SHELL_START = """set -eo pipefail
curl() { command curl --fail-with-body --no-progress-meter "$@"; }
"""
# Pages leave out two lines of the command's output: one is very long, and one has a time.
LEFT_OUT = re.compile(r"^(Read as: |\w+ took [\d.]+ s with seed ).*\n", re.MULTILINE)


class Reader:
    """Runs examples in order, against a service. Python's share one namespace."""

    def __init__(self, service, run_command):
        self._url, self._run_command, self._namespace = service.url, run_command, {}

    def output_of(self, example):
        runners = {"python": self._python, "kfolio": self._kfolio, "shell": self._shell}
        steps = ((kind, ADDRESS.sub(self._url, code)) for kind, code in example.steps)
        printed = "".join(runners[kind](code) for kind, code in steps)
        return "".join(f"{line.rstrip()}\n" for line in printed.splitlines())

    def _python(self, code):
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, self._namespace)
        if isinstance(result := self._namespace.get("result"), Result):
            assert any(portfolio.weights for portfolio in result.portfolios), code
        return printed.getvalue()

    def _kfolio(self, code):
        # In this process, since a new one would have to load the solvers.
        ran = self._run_command(*takewhile(lambda word: word != ">", words_of(code)[1:]))
        assert ran.status == 0, f"{code}\n{ran.err}"
        return LEFT_OUT.sub("", ran.out)

    def _shell(self, code):
        command, variables = ["bash", "-c", SHELL_START + code], os.environ | {"no_proxy": "*"}
        ran = subprocess.run(command, env=variables, capture_output=True, text=True)
        assert ran.returncode == 0, f"{code}\n{ran.stdout[-2000:]}\n{ran.stderr}"
        return ran.stdout
