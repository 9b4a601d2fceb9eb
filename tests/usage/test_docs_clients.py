"""Runs docs/clients.md against a real service, with the generators of `make install-clients`."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.manual.pages import ADDRESS, BLOCK
from tests.service import ROOT
from tests.usage.test_docs_examples import CLIENTS_PAGE

TOOLS = ROOT / "build" / "clients"
JAVA = """import java.net.URI;
import java.net.http.*;
class Example {{ public static void main(String[] arguments) throws Exception {{ {} }} }}
"""
STORE_A_FILE = """
const stored = await store(new File(["A,B\\n50.1,20.5\\n51.2,20.1\\n50.7,21.3\\n"], "prices.csv"));
console.log("stored", stored.response.status);
"""


@pytest.fixture
def block(service):
    """The page's block in this language that has this word."""

    def find(language, word=""):
        blocks = BLOCK.findall(CLIENTS_PAGE.read_text())
        (code,) = (code for _, own, code in blocks if own == language and word in code)
        return ADDRESS.sub(service.url, code)

    return find


@pytest.fixture
def shell(tmp_path):
    """Runs a script, less the lines that install what is installed already."""

    def run(script, **variables):
        lines = [line for line in script.splitlines() if " install " not in line]
        command = ["bash", "-ec", "\n".join(['npx() { "$@"; }', *lines])]
        path = os.pathsep.join([f"{TOOLS}/bin", f"{TOOLS}/node_modules/.bin", os.environ["PATH"]])
        variables = os.environ | {"PATH": path, "no_proxy": "*"} | variables
        ran = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert ran.returncode == 0, f"{script}\n{ran.stdout}\n{ran.stderr}"
        return ran.stdout

    return run


needs_generators = pytest.mark.skipif(
    not (TOOLS / ".installed").exists(), reason="the generators need `make install-clients`"
)


@pytest.mark.skipif(not shutil.which("javac"), reason="Java clients need a JDK")
def test_java(block, shell, tmp_path):
    (tmp_path / "Example.java").write_text(JAVA.format(block("java")))
    assert shell("java Example.java").startswith("200 {")


@needs_generators
def test_typescript(block, shell, tmp_path):
    (tmp_path / "node_modules").symlink_to(TOOLS / "node_modules")
    (tmp_path / "example.mts").write_text(block("ts") + STORE_A_FILE)
    shell(block("sh", "openapi-typescript"))
    shell("tsc --strict --skipLibCheck --module nodenext --target es2022 example.mts")
    weights, stored = shell("node example.mjs").split("stored")
    assert (weights.count(":"), stored.strip()) == (5, "201")


@needs_generators
def test_python(block, shell, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "example.py").write_text(block("python"))
    shell(block("sh", "openapi-python-client"), PYTHONPATH=str(TOOLS))
    found = os.pathsep.join([str(TOOLS), "kfolio-client"])
    assert shell(f"'{sys.executable}' example.py", PYTHONPATH=found).count(":") == 5
