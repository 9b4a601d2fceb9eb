"""From a request to a job that is ready to run: its plan, with the portfolios to start from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kfolio.data.market import Market
from kfolio.request.assets import AssetIndex
from kfolio.request.errors import limits_in_words, listed
from kfolio.request.plan import Plan, Staying, plan
from kfolio.request.schema import SolveOptions
from kfolio.request.sizes import SolveSizes
from kfolio.result.check import broken_by, mandate_met
from kfolio.result.figures import figures_of
from kfolio.solvers.problem import Start

_MOST_WARNINGS = _MOST_NAMED = 5


def prepare(
    request: SolveOptions, market: Market, sizes: SolveSizes, dataset: str | None = None
) -> Plan:
    """`plan`, with the holdings and each `start` judged by the check that answers get."""
    planned = plan(request, market, sizes, dataset)
    starts, warnings = _judged(planned, request.start) if request.start else ([], [])
    staying = _staying(planned)
    if staying:
        starts += _holdings_as_start(planned, staying)  # last, so that they win a tie
    if not (starts or warnings or staying):
        return planned
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"{more:,} more of start do not meet the request as given."]
    job = replace(planned.job, starts=tuple(starts))
    return replace(planned, job=job, warnings=(*planned.warnings, *warnings), staying=staying)


def _staying(planned: Plan) -> Staying | None:
    if (holdings := planned.job.mandate.holdings) is None:
        return None
    held = np.flatnonzero(holdings)
    figures = figures_of(planned, held[None], holdings[held][None])
    return Staying(figures, broken_by(mandate_met(planned, figures), 0))


def _holdings_as_start(planned: Plan, staying: Staying) -> list[Start]:
    """If they meet the request, no answer may be worse than making no trade."""
    held, is_sound = staying.figures.assets, not staying.breaks
    # Where limits or costs are measured from them, the search begins with them in any case.
    is_needed = is_sound or (len(held) and not planned.job.mandate.depends_on_holdings)
    return [Start(held, staying.figures.weights[0], is_sound)] if is_needed else []


def _judged(planned: Plan, given: Sequence[Mapping[str, float]]) -> tuple[list[Start], list[str]]:
    index = AssetIndex(planned.job.market.assets)
    known = [{n: w for n, w in one.items() if w and n in index} for one in given]
    shape = len(known), max(map(len, known))
    assets, weights = np.full(shape, -1), np.zeros(shape)
    for row, held in enumerate(known):
        assets[row, : len(held)] = index.positions(held, "start")
        weights[row, : len(held)] = list(held.values())
    figures = figures_of(planned, assets, weights)
    met = mandate_met(planned, figures)
    # The check saw them snapped to their holdings and lots, so that is how they are handed on.
    rows, slots = np.nonzero(weights)
    weights[rows, slots] = figures.weights[rows, figures.assets.searchsorted(assets[rows, slots])]

    starts, warnings = [], []
    for row, one in enumerate(given):
        broken = broken_by(met, row)
        usable = weights[row] != 0 if planned.job.mandate.has_shorts else weights[row] > 0
        fate = "It is used without them."
        if broken:
            fate = "It is repaired." if usable.any() else "It is passed over."
        if usable.any() or not broken:
            starts.append(Start(assets[row, usable], weights[row, usable], not broken))
        faults = [f"breaks {limits_in_words(broken, _MOST_NAMED)}"] if broken else []
        if unknown := [name for name in one if name not in index]:
            faults.insert(0, f"names assets that the market does not have ({listed(unknown)})")
        if faults:
            warnings.append(f"start[{row}] {' and '.join(faults)}. {fate}")
    return starts, warnings
