"""Finding the names that a program can depend on. Each function yields (section, name)."""

import inspect
import re
import typing

import typer
from prometheus_client.parser import text_string_to_metric_families

UNDOCUMENTED_ROUTES = ("/", "/docs", "/openapi.json", "/optimize", "/optimize/upload")
PRICES = "date,A,B,C\n2020-01-31,10,20,30\n2020-02-29,11,19,33\n2020-03-31,12,22,31\n"
PRICES += "2020-04-30,11,23,35\n2020-05-31,13,21,36\n"
BRIEFLY = {"k": "2", "max_iterations": "1", "time_budget": "60"}
MANDATE = {
    "holdings": '{"A": 1}',
    "benchmark": '{"B": 1}',
    "groups": '[{"name": "G", "assets": ["A"]}]',
}
GOALS = (
    {"lambdas": "2", "uef": "compute"},
    {"target_returns": "2", **MANDATE},
    {"target_volatilities": "[1]"},
    {"max_sharpe": "{}"},
    {"max_information_ratio": "{}", "benchmark": '{"B": 1}'},
    {"lambdas": "[1]", "shorts": "{}", "lots": '{"capital": 1e6}'},
    {"lambdas": "[1]", "statistical_factors": "1", "exposures": '[{"values": 1}]'},
    {"target_returns": "[9]"},
    {"min_cost": "{}", "statistical_factors": "1", "explain": "true", **MANDATE},
    {"min_risk": "{}", "max_weight": "0.4", "relax": '[{"field": "max_weight"}]'},
    {"risk_measure": "cvar", "target_risks": "[1]", "cross_validate": "2"},
    {"risk_measure": "mad", "max_return_to_risk": "{}"},
    {"risk_measure": "semivariance", "min_risk": "{}"},
)


def of_service(client):
    yield from _of_document(client.get("/openapi.json").json())
    for path in UNDOCUMENTED_ROUTES:
        for method in client.put(path).headers.get("Allow", "").replace(",", " ").split():
            yield "routes", f"{method}:{path}"
    for algorithm in client.get("/algorithms").json():
        yield "algorithms", algorithm["name"]
        for parameter in algorithm["parameters"]:
            choices = (f"{parameter['name']}={choice}" for choice in parameter["choices"] or ())
            for name in (parameter["name"], *choices):
                yield f"parameters of {algorithm['name']}", name
    for dataset in client.get("/datasets").json():
        if dataset["built_in"]:
            yield "datasets", dataset["id"]
    yield from _of_answers(client)
    for family in text_string_to_metric_families(client.get("/metrics").text):
        for sample in family.samples if family.name.startswith("kfolio_") else ():
            yield "metrics", sample.name
            for label, value in sample.labels.items():
                is_a_choice = label not in ("le", "route", "status")
                yield "metrics", f"{sample.name}:{label}" + (f"={value}" if is_a_choice else "")


def _of_answers(client):
    """What is really sent, in case the document still lists a field that has gone."""
    for goal in GOALS:
        form = {"data": BRIEFLY | goal, "files": {"file": PRICES}}
        result = client.post("/optimise/upload", **form).raise_for_status().json()
        yield from (("results as sent", name) for name in result)
        for part in ("read_as", "timing"):
            yield from (("results as sent", f"{part}.{name}") for name in result[part])
        yield from (("results as sent", f"portfolios.{name}") for name in result["portfolios"][0])
        table = client.post("/optimise/upload", **form, headers={"Accept": "text/csv"}).text
        for column in table.splitlines()[0].split(","):
            yield "CSV columns", re.sub(r":.*", ":", column)


def _of_document(document):
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield "routes", route.replace(" ", ":")
            yield "operation ids", operation["operationId"]
            for form, body in operation.get("requestBody", {}).get("content", {}).items():
                for name in _fields(body["schema"], schemas):
                    yield f"{route} takes {form}", name
            for status, response in operation["responses"].items():
                section = f"{route} gives" if status.startswith("2") else "problems"
                for form, body in response.get("content", {}).items():
                    for name in (form, *_fields(body.get("schema", {}), schemas)):
                        yield section, name


def _fields(schema, schemas, path=""):
    """`a.b` for a field in another, and `a=x` for a choice. Lists and unions are seen through."""
    if not isinstance(schema, dict):
        return
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]
    inner += [schema.get("items"), schema.get("additionalProperties")]
    if "$ref" in schema:
        inner.append(schemas[schema["$ref"].rpartition("/")[2]])
    for one in inner:
        yield from _fields(one, schemas, path)
    for choice in filter(None, schema.get("enum", [schema.get("const")])):
        yield f"{path}={choice}"
    for name, field in schema.get("properties", {}).items():
        field_path = f"{path}.{name}".removeprefix(".")
        yield field_path
        yield from _fields(field, schemas, field_path)


def of_command_line(cli):
    group = typer.main.get_command(cli)
    for name, command in {"": group, **group.commands}.items():
        section = f"kfolio {name}".rstrip()
        if name:
            yield "kfolio", name
        for parameter in command.get_params(typer.Context(command)):
            if parameter.param_type_name != "option":
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield section, flag
            if parameter.envvar:
                yield "settings", parameter.envvar


def of_python(package):
    """What it exports, the members of its classes and of a market, and each call's arguments."""
    exported = {name: getattr(package, name) for name in package.__all__}
    yield from (("Python", name) for name in exported)
    calls = {name: one for name, one in exported.items() if inspect.isfunction(one)}
    for kind in (package.Client, package.Result, type(package.read("demo"))):
        for name in {*dir(kind), *kind.__annotations__}:
            if not name.startswith("_"):
                yield "Python", f"{kind.__name__}.{name}"
                if inspect.isfunction(member := getattr(kind, name, None)):
                    calls[f"{kind.__name__}.{name}"] = member
    for call, function in (calls | {"Client": package.Client}).items():
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                [keywords] = typing.get_args(parameter.annotation)
                yield from (
                    (f"keywords of {call}", keyword) for keyword in keywords.__annotations__
                )
            elif name != "self":
                yield "Python", f"{call}({name})"


def of_settings(settings):
    prefix = settings.model_config["env_prefix"]
    yield from (("settings", f"{prefix}{name}".upper()) for name in settings.model_fields)
