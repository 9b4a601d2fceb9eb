"""What a study runs: markets × algorithms and their parameters × budgets × seeds."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

from kfolio.data.catalogue.dataset import Dataset
from kfolio.request.errors import RequestError, shown
from kfolio.request.plan import Plan, plan
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.service.settings import ServiceSettings
from kfolio.solvers.registry import ALGORITHMS
from kfolio.study.markets import load_markets
from kfolio.study.paper_settings import PAPER_ALGORITHMS, paper_parameters

MOST_RUNS = 1_000_000


class StudyFlags(NamedTuple):
    """The command line as typed. `shared_fields` go into every request."""

    datasets: list[str]
    algorithms: str
    time_budgets: str
    repeats: str
    grid: list[str]
    shared_fields: Mapping[str, Any]
    seed: int
    paper_settings: bool


class Variant(NamedTuple):
    """An algorithm at one point of the grid. Its other parameters are the paper's, or defaults."""

    algorithm: str
    parameters: tuple[tuple[str, Any], ...]
    paper_settings: bool

    def __str__(self) -> str:
        return " ".join([self.algorithm, *(f"{n}={as_typed(v)}" for n, v in self.parameters)])


class StudyRun(NamedTuple):
    dataset: Dataset
    variant: Variant
    time_budget: float
    seed: int

    @property
    def parameters(self) -> dict[str, Any]:
        """The paper's and the grid's parameters. They are part of a run's key in `runs.csv`."""
        algorithm, of_grid, paper_settings = self.variant
        of_paper = paper_parameters(algorithm, self.time_budget) if paper_settings else {}
        return of_paper | dict(of_grid)


@dataclass(frozen=True)
class Design:
    """`repeats` maps each budget, in rising order, to its number of runs."""

    datasets: list[Dataset]
    variants: list[Variant]
    repeats: dict[float, int]
    shared_fields: Mapping[str, Any]
    first_seed: int
    settings: ServiceSettings

    @property
    def paper_settings(self) -> bool:
        return any(variant.paper_settings for variant in self.variants)

    def runs(self) -> Iterator[StudyRun]:
        """In order of repeat, so that a change in the machine's load affects all cases alike."""
        for repeat, (budget, count) in product(
            range(max(self.repeats.values())), self.repeats.items()
        ):
            for dataset, variant in product(self.datasets, self.variants) if repeat < count else ():
                yield StudyRun(dataset, variant, budget, self.first_seed + repeat)

    def plan(self, run: StudyRun) -> Plan:
        fields = {
            **self.shared_fields,
            "algorithm": run.variant.algorithm,
            "parameters": run.parameters,
            "time_budget": run.time_budget,
            "seed": run.seed,
        }
        return plan(validated(SolveOptions, fields), run.dataset.market, self.settings.solve_sizes)


def design_of(flags: StudyFlags, settings: ServiceSettings) -> Design:
    """Every case is checked here, so that a bad one fails now and not hours into the study."""
    repeats = _repeats(flags.time_budgets, flags.repeats)
    variants = _variants(flags.algorithms, _grid(flags.grid), flags.paper_settings)
    if flags.paper_settings and not any(variant.paper_settings for variant in variants):
        raise RequestError(
            f"--paper-settings is for {', '.join(PAPER_ALGORITHMS)}, but --algorithms has none."
        )
    datasets = load_markets(flags.datasets, settings)
    if sum(repeats.values()) * len(variants) * len(datasets) > MOST_RUNS:
        raise RequestError(f"The study has over {MOST_RUNS:,} runs. Lower --repeats.")
    design = Design(datasets, variants, repeats, flags.shared_fields, flags.seed, settings)
    for variant, (budget, count) in product(variants, repeats.items()):
        design.plan(StudyRun(datasets[0], variant, budget, flags.seed + count - 1))
    for dataset in datasets[1:]:
        try:
            design.plan(StudyRun(dataset, variants[0], min(repeats), flags.seed))
        except RequestError as error:
            raise RequestError(f"{dataset.name}: {error}") from None
    return design


def as_typed(value: object) -> str:
    """A parameter's value as it is typed."""
    return value if isinstance(value, str) else json.dumps(value)


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _repeats(time_budgets: str, repeats: str) -> dict[float, int]:
    try:
        budgets = [float(item) for item in _items(time_budgets)]
    except ValueError:
        raise RequestError(
            f"--time-budgets is {shown(time_budgets)}, but must be seconds, such as 0.005,1."
        ) from None
    if 0 in budgets:
        raise RequestError(f"--time-budgets is {shown(time_budgets)}, but each must be above 0.")
    if len(set(budgets)) < len(budgets):
        raise RequestError(f"--time-budgets is {shown(time_budgets)}. Give each budget once.")
    counts = [int(item) if item.isdecimal() and len(item) < 10 else 0 for item in _items(repeats)]
    if min(counts) < 1 or len(counts) not in (1, len(budgets)):
        raise RequestError(
            f"--repeats is {shown(repeats)}, but must be a count of 1 or more, or one such count "
            f"for each of the {len(budgets)} budgets."
        )
    return dict(sorted(zip(budgets, counts * (len(budgets) // len(counts)), strict=True)))


def _grid(flags: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for flag in flags:
        name, equals, values = (part.strip() for part in flag.partition("="))
        if not equals or name in grid:
            raise RequestError(
                f"--grid is {shown(flag)}, but must name a parameter once, with all its values, "
                "such as tenure=3,5,7."
            )
        grid[name] = list(dict.fromkeys(map(_value, _items(values))))
    if prod(map(len, grid.values())) > MOST_RUNS:
        raise RequestError(f"--grid has over {MOST_RUNS:,} combinations. Give fewer values.")
    return grid


def _value(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False, "null": None}.get(text.lower(), text)


def _variants(algorithms: str, grid: dict[str, list[Any]], paper_settings: bool) -> list[Variant]:
    """Each algorithm with every combination of the grid's parameters that it has."""
    variants: list[Variant] = []
    offered: set[str] = set()
    for algorithm in dict.fromkeys(_items(algorithms)):
        if algorithm not in ALGORITHMS:
            raise RequestError(
                f"--algorithms has {shown(algorithm)}, but takes {', '.join(ALGORITHMS)}."
            )
        own = {parameter.name for parameter in ALGORITHMS[algorithm].parameters}
        axes = [[(name, value) for value in grid[name]] for name in grid if name in own]
        as_published = paper_settings and algorithm in PAPER_ALGORITHMS
        variants += (Variant(algorithm, point, as_published) for point in product(*axes))
        offered |= own
    if unknown := grid.keys() - offered:
        raise RequestError(
            f"--grid has {shown(min(unknown))}, but the parameters of {algorithms} are "
            f"{', '.join(sorted(offered)) or 'none'}."
        )
    return variants
