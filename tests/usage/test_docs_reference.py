"""Keeps docs/reference as the code would generate it. `make docs` rewrites it."""

import re

import pytest

from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import OptimiseForm
from kfolio.service.settings import ServiceSettings
from kfolio.solvers.registry import ALGORITHMS
from tests.manual.pages import OUT_OF_DATE, name_of
from tests.manual.reference import regenerated
from tests.service import ROOT

REFERENCE = ROOT / "docs" / "reference"


@pytest.mark.parametrize("page", sorted(REFERENCE.glob("*.md")), ids=name_of)
def test_the_reference_is_current(page, rewrites_docs):
    current = regenerated(page.read_text())
    if rewrites_docs:
        page.write_text(current)
    assert page.read_text() == current, f"{name_of(page)} {OUT_OF_DATE}"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("request.md", [*OptimiseRequest.model_fields, *OptimiseForm.model_fields]),
        ("settings.md", [f"KFOLIO_{name.upper()}" for name in ServiceSettings.model_fields]),
        ("algorithms.md", [one.name for each in ALGORITHMS.values() for one in each.parameters]),
    ],
)
def test_no_name_falls_between_the_tables(page, names):
    listed = re.findall(r"^\| `(\w+)`", (REFERENCE / page).read_text(), re.MULTILINE)
    assert set(names) <= set(listed)
