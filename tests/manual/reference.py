"""The generated parts of docs/reference, from the schemas, the command and the docstrings.

Each part replaces what stands between `<!-- generated: NAME -->` and `<!-- end -->` in a page.
"""

import ast
import inspect
import json
import re
import textwrap
from itertools import pairwise

import typer
from pydantic import ByteSize

import kfolio
from kfolio.cli import cli
from kfolio.interface.market import Market
from kfolio.interface.portfolio import Portfolio
from kfolio.request.clause import fields_of
from kfolio.request.costs import COSTS
from kfolio.request.goals import GOALS
from kfolio.request.limits import LIMITS
from kfolio.request.mandate_files import MandateFiles
from kfolio.request.market import EstimationOptions, InlineMarket, ReadingOptions
from kfolio.request.schema import OptimiseRequest, SolveOptions
from kfolio.request.upload import Files
from kfolio.result import schema as result
from kfolio.service.settings import ServiceSettings
from kfolio.settings import Settings
from kfolio.skfolio import Optimiser
from kfolio.solvers.registry import ALGORITHMS

PART = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
TYPES = {"integer": "whole number", "string": "text", "boolean": "true or false"}


def regenerated(text):
    return PART.sub(lambda part: f"{part[1]}\n{PARTS[part[2]]()}\n\n{part[3]}", text)


def table(header, rows):
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)
    lines = [f"| {' | '.join(row)} |" for row in (header, *cells)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def code(value):
    """A default as JSON has it, or nothing for None."""
    return "" if value is None else f"`{json.dumps(value, ensure_ascii=False)}`"


class Fields:
    """A model's fields as rows. The fields of an object within it follow it, as `outer.inner`."""

    def __init__(self, model, *, described_apart=()):
        self._schema = model.model_json_schema()
        self._apart = {model.__name__ for model in described_apart}
        self._first_paths = {}

    def rows(self, keep=lambda _: True):
        return [*self._rows(self._schema, "", keep)]

    def _rows(self, schema, prefix, keep=lambda _: True):
        for name in filter(keep, schema["properties"]):
            field, path = schema["properties"][name], prefix + name
            is_required = name in schema.get("required", ())
            default = "required" if is_required else code(field.get("default"))
            meaning, inner_rows = field["description"], []
            for inner in self._objects(field):
                first = self._first_paths.setdefault(inner["title"], path)
                if first == path:
                    inner_rows += self._rows(inner, f"{path}.")
                else:
                    meaning += f" It has the same fields as `{first}`."
            yield f"`{path}`", self._type(field), default, meaning
            yield from inner_rows

    def _forms(self, schema):
        if "$ref" in schema:
            yield self._schema["$defs"][schema["$ref"].rpartition("/")[2]]
        elif choices := schema.get("anyOf") or schema.get("oneOf"):
            yield from (form for choice in choices for form in self._forms(choice))
        elif schema.get("type") != "null":
            yield schema

    def _objects(self, schema):
        for form in self._forms(schema):
            if "items" in form:
                yield from self._objects(form["items"])
            elif form.get("properties") and form["title"] not in self._apart:
                yield form

    def _type(self, schema):
        names = (name for form in self._forms(schema) for name in _names_of_type(form))
        return " or ".join(dict.fromkeys(names))


def _names_of_type(form):
    if choices := form.get("enum") or ("const" in form and [form["const"]]):
        return map(code, choices)
    if form.get("format") == "binary" or "contentMediaType" in form:
        return ["file"]
    return ["list" if form["type"] == "array" else TYPES.get(form["type"], form["type"])]


def request_fields(model, keep=lambda _: True):
    rows = Fields(model, described_apart=[InlineMarket]).rows(keep)
    return table(("Field", "Type", "Default", "Meaning"), rows)


def clause_fields(clauses):
    return request_fields(SolveOptions, lambda name: name in fields_of(clauses))


def result_fields(model):
    rows = Fields(model, described_apart=[result.Portfolio]).rows()
    return table(("Field", "Type", "Meaning"), [(name, kind, text) for name, kind, _, text in rows])


def attribute_docstrings(kind):
    """Python keeps none, so they are read from the source."""
    [definition] = ast.parse(inspect.getsource(kind)).body
    return {
        statement.target.id: after.value.value
        for statement, after in pairwise(definition.body)
        if isinstance(statement, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def settings(kind):
    def default(name):
        value = kind.model_fields[name].get_default()
        if isinstance(value, ByteSize):
            return f"`{value.human_readable().replace('.0', '')}`"
        return f"`{value}`" if isinstance(value, int | float | str) else ""

    meanings = attribute_docstrings(kind).items()
    rows = [(f"`KFOLIO_{name.upper()}`", default(name), text) for name, text in meanings]
    return table(("Variable", "Default", "Meaning"), rows)


def parameters(name, but=()):
    listed = [one for one in ALGORITHMS[name].parameters if one not in but]
    rows = [(f"`{one.name}`", one.rule, code(one.default), one.description) for one in listed]
    return table(("Parameter", "Values", "Default", "Meaning"), rows)


def shared_by_the_papers():
    return [one for one in ALGORITHMS["sa"].parameters if one in ALGORITHMS["ts"].parameters]


def own_parameters(name):
    return parameters(name, but=shared_by_the_papers())


def shared_parameters():
    return parameters("sa", but=set(ALGORITHMS["sa"].parameters) - set(shared_by_the_papers()))


def fields_taken_by(name):
    taken = [f"`{field}`" for field in SolveOptions.model_fields if field in ALGORITHMS[name].takes]
    return textwrap.fill(f"{', '.join(taken[:-1])} and {taken[-1]}.", 120)


def commands():
    sections = []
    for name, command in typer.main.get_command(cli).commands.items():
        if not command.hidden:
            rows = [(_flag(one), _default_of(one), one.help) for one in command.params]
            flags = table(("Argument or flag", "Default", "Meaning"), rows)
            sections += [f"## `kfolio {name}`", inspect.cleandoc(command.help), flags]
    return "\n\n".join(sections)


def _flag(parameter):
    if parameter.param_type_name != "option":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    return f"`{parameter.opts[0]}`"


def _default_of(parameter):
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    value = parameter.envvar or parameter.default
    return "" if value is None or value is False else f"`{value}`"


def prose(docstring):
    """A docstring as Markdown: `Args:` and the like head a list, and code is left out."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        title, _, rest = paragraph.partition("\n")
        if paragraph.startswith("    "):
            continue
        if re.fullmatch(r"\w+:", title):
            entries = textwrap.dedent(rest).replace("\n    ", "\n  ")
            entries = re.sub(r"^([\w*][\w*., ]*): ", r"- `\1`: ", entries, flags=re.MULTILINE)
            paragraph = f"**{title[:-1].replace('Args', 'Arguments')}**\n\n{entries}"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def call(name, function):
    """Its signature, without annotations."""
    signature = inspect.signature(function)
    given = [one for one in signature.parameters.values() if one.name != "self"]
    bare = [one.replace(annotation=one.empty) for one in given]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def python_object(name, thing):
    sections = [f"## `{name}`", prose(inspect.getdoc(thing))]
    if inspect.isfunction(thing) or thing is kfolio.Client:
        sections.insert(1, f"`{call(name, thing)}`")
    if inspect.isclass(thing) and (members := [*_members(thing)]):
        sections.append(table(("Member", "Meaning"), members))
    return "\n\n".join(sections)


def _members(kind):
    yield from ((f"`{name}`", text) for name, text in attribute_docstrings(kind).items())
    for name, own in vars(kind).items():
        if not name.startswith("_") and own.__doc__:
            member = getattr(kind, name)
            title = call(name, member) if callable(member) else name
            yield f"`{title}`", re.split(r"\n\n\w+:\n", inspect.getdoc(member))[0]


def python_names():
    exported = {name: getattr(kfolio, name) for name in kfolio.__all__}
    # `optimize` and `optimize_many` are other names of the same functions.
    named = {f"kfolio.{name}": one for name, one in exported.items() if one.__name__ == name}
    named = dict(sorted(named.items(), key=lambda pair: inspect.isclass(pair[1])))
    named |= {"Market": Market, "Portfolio": Portfolio, "kfolio.skfolio.Optimiser": Optimiser}
    return "\n\n".join(python_object(name, thing) for name, thing in named.items())


def _not_in(model):
    return lambda name: name not in model.model_fields


def _is_about_goals(name):
    return name in (*fields_of(GOALS), "risk_measure", "confidence")


def _is_about_solving(name):
    return not _is_about_goals(name) and name not in fields_of((*LIMITS, *COSTS))


PARTS = {
    "source": lambda: request_fields(OptimiseRequest, _not_in(SolveOptions)),
    "goals": lambda: request_fields(SolveOptions, _is_about_goals),
    "limits": lambda: clause_fields(LIMITS),
    "costs": lambda: clause_fields(COSTS),
    "solving": lambda: request_fields(SolveOptions, _is_about_solving),
    "market": lambda: request_fields(InlineMarket, _not_in(EstimationOptions)),
    "market files": lambda: request_fields(Files),
    "mandate files": lambda: request_fields(MandateFiles),
    "reading options": lambda: request_fields(ReadingOptions),
    "estimation options": lambda: request_fields(EstimationOptions),
    "result": lambda: result_fields(result.Result),
    "portfolio": lambda: result_fields(result.Portfolio),
    "python": python_names,
    "commands": commands,
    "settings": lambda: settings(Settings),
    "service settings": lambda: settings(ServiceSettings),
    "auto": lambda: parameters("auto"),
    "fields of the paper's": lambda: fields_taken_by("sa"),
    "shared parameters": shared_parameters,
    "sa": lambda: own_parameters("sa"),
    "ts": lambda: own_parameters("ts"),
    "ga": lambda: own_parameters("ga"),
}
