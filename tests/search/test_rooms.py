"""Two rules about names, which import-linter cannot hold."""

import ast
from pathlib import Path

import pytest

from kfolio.solvers.problem import ObjectiveKind
from kfolio.solvers.qp.program import Program

SOLVERS = Path(__file__).parents[2] / "solvers"
KINDS = {kind.name for kind in ObjectiveKind} | {"kind"}
QP_STATE = set(Program._fields[Program._fields.index("sizes") :])


def trees_outside(*rooms):
    for path in sorted(SOLVERS.rglob("*.py")):
        if (name := path.relative_to(SOLVERS)).parts[0] not in rooms:
            yield str(name), ast.parse(path.read_text())


def names_in(node):
    return {getattr(one, "attr", getattr(one, "id", None)) for one in ast.walk(node)}


def kind_tests(tree):
    """The lines that compare a kind of objective, or look something up by one."""
    for node in ast.walk(tree):
        asked = {ast.Compare: node, ast.Subscript: getattr(node, "slice", None)}.get(type(node))
        asked = node.subject if isinstance(node, ast.Match) else asked
        if asked and names_in(asked) & KINDS:
            yield node.lineno


def qp_reads(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in QP_STATE and "qp" in names_in(node):
            yield node.lineno


@pytest.mark.parametrize(
    ("lines_of", "rooms"),
    [(kind_tests, ["objective", "problem.py"]), (qp_reads, ["qp", "piecewise", "subset"])],
)
def test_only_its_own_rooms_know_the_kind_of_objective_or_the_state_of_the_qp(lines_of, rooms):
    found = {name: list(lines_of(tree)) for name, tree in trees_outside(*rooms)}
    assert {name: lines for name, lines in found.items() if lines} == {}
    assert any(list(lines_of(tree)) for _, tree in trees_outside())
