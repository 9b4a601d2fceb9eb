import subprocess
import sys

import pytest

from kfolio.request.clause import fields_of
from kfolio.request.schema import CLAUSES
from kfolio.service.routes import examples
from tests.api.public_names import PRICES
from tests.service import running_service


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def schemas_in(value):
    if isinstance(value, dict) and "properties" in value:
        yield value
    elif isinstance(value, dict):
        for member in value.values():
            yield from schemas_in(member)


def test_every_field_is_described(document):
    fields = [field for one in schemas_in(document) for field in one["properties"].items()]
    assert len(fields) > 150
    assert [name for name, field in fields if not field.get("description")] == []


@pytest.mark.parametrize("name", examples.OPTIMISE)
def test_each_example_gives_every_portfolio(client, document, name):
    content = document["paths"]["/optimise"]["post"]["requestBody"]["content"]
    request = content["application/json"]["examples"][name]["value"]
    body = client.post("/optimise", json=request | {"max_iterations": 500}).json()
    assert all(portfolio["weights"] for portfolio in body["portfolios"])
    # This service has one worker, and an example's history is very short.
    expected = "threads is cut", "set cross_validate"
    assert [text for text in body["warnings"] if not any(one in text for one in expected)] == []


def test_the_examples_show_every_goal_and_limit():
    shown = {field for example in examples.OPTIMISE.values() for field in example["value"]}
    assert {*fields_of(CLAUSES)} - shown == {"risk"}  # Its default suits each example.
    assert any(
        "factor_model" in one["value"].get("market", ()) for one in examples.OPTIMISE.values()
    )


def calls_as_shown(path, operation):
    """What Execute sends for each example. A form also needs a file to be chosen."""
    for parameter in operation.get("parameters", ()):
        for example in parameter.get("examples", {}).values():
            yield {"url": path.format(**{parameter["name"]: example["value"]})}
    content = operation.get("requestBody", {}).get("content", {})
    for example in content.get("application/json", {}).get("examples", {}).values():
        yield {"url": path, "json": example["value"]}
    if form := content.get("multipart/form-data"):
        fields = form["schema"]["properties"].items()
        data = {name: field["example"] for name, field in fields if "example" in field}
        yield {"url": path, "data": data, "files": {"file": PRICES}}
    if not content and "{" not in path:
        yield {"url": path}


def test_every_other_route_runs_as_shown_and_in_that_order(client, document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items() if path != "/optimise" else ():
            responses = [client.request(method, **call) for call in calls_as_shown(path, operation)]
            assert responses, (method, path)
            assert [response.text for response in responses if not response.is_success] == []


def test_schemathesis_finds_no_failure_and_nothing_off_the_schema(tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance,negative_data_rejection"
    )
    # A 503 is a documented answer: the OR-Library files are not at hand.
    config = '[checks]\nnot_a_server_error.expected-statuses = ["2xx", "3xx", "4xx", "503"]\n'
    # A book answers 200 whatever is wrong with an account, and gives the fault in its line.
    config += '[[operations]]\ninclude-path = "/optimise/batch"\n'
    config += 'checks.negative_data_rejection.expected-statuses = ["200", "4xx", "503"]\n'
    (tmp_path / "schemathesis.toml").write_text(config)
    with running_service(api_keys="secret", max_time_budget=0.01, max_portfolios=20) as service:
        # Files go as text, since schemathesis itself fails on some mutations of a binary field.
        document = service.client.get("/openapi.json").text.replace(',"format":"binary"', "")
        (tmp_path / "openapi.json").write_text(document)
        command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json"]
        command += ["--url", service.url]
        command += ["--checks", checks, "--header", "Authorization: Bearer secret"]
        command += ["--seed", "1", "--max-examples", "25", "--generation-database", "none"]
        command += ["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stdout + run.stderr
        assert service.metric('kfolio_requests_total{route="/optimise",status="200"}') > 0
        assert '"level":"error"' not in service.log


@pytest.mark.parametrize("path", ["/optimise", "/optimise/upload"])
def test_a_generated_client_finds_a_result_in_every_form_of_the_answer(document, path):
    forms = document["paths"][path]["post"]["responses"]["200"]["content"]
    assert list(forms) == ["application/json", "text/csv", "text/event-stream"]
    assert {form["schema"]["$ref"] for form in forms.values()} == {"#/components/schemas/Result"}


def test_a_choice_of_bodies_comes_with_the_optional_parameter_that_a_generator_needs(document):
    operation = document["paths"]["/datasets"]["post"]
    assert set(operation["requestBody"]["content"]) == {"application/json", "multipart/form-data"}
    assert any(not parameter.get("required") for parameter in operation["parameters"])


def test_named_schemas_give_defaults_in_words_so_that_generators_leave_fields_optional(document):
    schemas = document["components"]["schemas"]
    fields = [field for one in schemas_in(schemas) for field in one["properties"].items()]
    assert [name for name, field in fields if "default" in field] == []
    assert "By default 0." in schemas["MaxSharpe"]["properties"]["risk_free_rate"]["description"]


@pytest.mark.parametrize("name", examples.OPTIMISE)
def test_the_defaults_that_a_generated_client_fills_in_change_nothing(client, document, name):
    content = document["paths"]["/optimise"]["post"]["requestBody"]["content"]["application/json"]
    fields = content["schema"]["properties"].items()
    defaults = {field: schema["default"] for field, schema in fields if "default" in schema}
    request = content["examples"][name]["value"] | {"seed": 1, "max_iterations": 20}
    request["time_budget"] = 60
    bare, filled = (client.post("/optimise", json=one) for one in (request, defaults | request))
    assert filled.status_code == 200, filled.text
    assert filled.json()["portfolios"] == bare.json()["portfolios"]
