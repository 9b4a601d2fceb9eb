"""The manual's pages, and the examples in them."""

import re
import shlex
from dataclasses import dataclass

from tests.service import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"(?:<!-- ([a-z ]+) -->\s*)?^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
ADDRESS = re.compile(r"(http://)?(localhost|127\.0\.0\.1):8000")
OUT_OF_DATE = "is out of date. Run `make docs`, and check that the text around it still holds"


@dataclass
class Example:
    """A block's steps, each a (kind, code), and where its page shows what they print."""

    steps: list[tuple[str, str]]
    output: slice | None = None


def examples_in(text):
    examples = []
    for block in BLOCK.finditer(text):
        mark, language, code = block.groups()
        if mark == "output":
            assert examples[-1].steps, f"this output follows no example that is run:\n{code}"
            examples[-1].output = slice(*block.span(3))
        else:
            examples.append(Example([] if mark == "not run" else [*_steps(language, code)]))
    return [example for example in examples if example.steps]


def _steps(language, code):
    if language == "python":
        yield "python", code
    for command in commands(code) if language == "sh" else ():
        is_curl = command.startswith("curl ") and ADDRESS.search(command)
        if command.startswith("kfolio optimise"):
            yield "kfolio", command
        elif is_curl or command.startswith(("cat ", "head ")):
            yield "shell", command


def commands(script):
    """Lines, joined while a quote is open or a line is continued."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            continue
        if not line.rstrip().endswith(("\\", "|", "&&")):
            yield command
            command = ""
    assert not command, f"unfinished command: {command}"


def words_of(command):
    return shlex.split(command.replace("\\\n", ""), comments=True)


def name_of(page):
    return page.relative_to(ROOT).as_posix()
