"""A study's tables, after the paper's Tables 5, 6, B.1 and B.2."""

from itertools import pairwise, product

import numpy as np

from kfolio.data.catalogue.dataset import Dataset
from kfolio.data.market import Floats
from kfolio.study.design import Design, Variant, as_typed
from kfolio.study.markdown import duration, table
from kfolio.study.published import published_mpe
from kfolio.study.scores import Measure, Scores


def report(scores: Scores) -> str:
    design, best_variants = scores.design, scores.best_variants()
    runs = ", ".join(f"{count} at {duration(budget)}" for budget, count in design.repeats.items())
    sections = [
        f"# Study\n\nRuns of each algorithm on each market: {runs}. Figures are the mean ± the\n"
        "standard deviation over runs. Any in brackets are the paper's, for as many seconds as\n"
        "the budget has seconds or milliseconds.\n",
        "## Mean percentage error (Table 5)\n\n"
        + _settings_run(design)
        + _by_market(scores, best_variants, "mpe"),
        "## Loss against the study's best portfolios, in percent\n\n"
        + _by_market(scores, best_variants, "loss"),
    ]
    if len(best_variants) > 1:
        sections.append("## Ranking, best first\n\n" + _ranking(scores, best_variants))
    if len(design.repeats) > 1:
        title = "## Fall in MPE from one budget to the next (Table 6)\n\n"
        sections.append(title + _improvements(scores, best_variants))
    for best in best_variants:
        if best.parameters:
            title = f"## Parameters of {best.algorithm} (Tables B.1 and B.2)\n\n"
            sections.append(title + _parameter_grid(scores, best))
    return "\n".join(sections)


def _settings_run(design: Design) -> str:
    varied = dict.fromkeys(name for variant in design.variants for name, _ in variant.parameters)
    but = f", apart from the grid's {', '.join(varied)}" if varied else ""
    if not design.paper_settings:
        return f"Run with kfolio's retuned settings{but}. --paper-settings runs the paper's.\n\n"
    others = dict.fromkeys(each.algorithm for each in design.variants if not each.paper_settings)
    rest = f" The paper has none for {', '.join(others)}." if others else ""
    return (
        f"Run with the paper's settings{but}.{rest} Each budget has those of the nearest of 1, 5\n"
        "and 25 seconds or milliseconds, and runs.csv lists them.\n\n"
    )


def _by_market(scores: Scores, variants: list[Variant], measure: Measure) -> str:
    design = scores.design

    def cell(variant: Variant, budget: float, dataset: Dataset | None) -> str:
        ours = _with_spread(scores.of(measure, variant, budget, dataset))
        theirs = published_mpe(design, variant, budget, dataset) if measure == "mpe" else None
        return ours if theirs is None else f"{ours} ({theirs:.4f})"

    markets = _markets(scores)
    return table(
        ["Budget", "Market", *map(str, variants)],
        (
            [duration(budget), name, *(cell(variant, budget, dataset) for variant in variants)]
            for budget, (name, dataset) in product(design.repeats, markets)
        ),
    )


def _ranking(scores: Scores, variants: list[Variant]) -> str:
    def ranked(measure: Measure, budget: float) -> str:
        figures = sorted(
            ((scores.of(measure, variant, budget), variant.algorithm) for variant in variants),
            key=lambda entry: entry[0].mean(),
        )
        text = figures[0][1]
        for (better, _), (worse, name) in pairwise(figures):
            text += f" {'<' if _clearly_apart(better, worse) else '≈'} {name}"
        return text

    rows = ([duration(b), ranked("mpe", b), ranked("loss", b)] for b in scores.design.repeats)
    note = "\n≈ joins means that are within two standard errors, or too close to show.\n"
    if 1 in scores.design.repeats.values():
        note += "Where a budget has a single run, its order may be chance.\n"
    return table(["Budget", "By MPE", "By loss"], rows) + note


def _clearly_apart(better: Floats, worse: Floats) -> bool:
    variance = (better.var() + worse.var()) / max(better.size - 1, 1)
    return bool(worse.mean() - better.mean() > max(2 * np.sqrt(variance), 5e-5))


def _improvements(scores: Scores, variants: list[Variant]) -> str:
    def cell(dataset: Dataset | None, variant: Variant, budgets: tuple[float, float]) -> str:
        before, after = (scores.of("mpe", variant, b, dataset).mean() for b in budgets)
        ours = f"{1 - after / before:z.2%}" if before > 0 and after >= 0 else "–"
        first, second = (published_mpe(scores.design, variant, b, dataset) for b in budgets)
        same_step = (budgets[0] < 1) == (budgets[1] < 1)
        return f"{ours} ({1 - second / first:.2%})" if first and second and same_step else ours

    steps = list(pairwise(scores.design.repeats))
    return table(
        ["Market", "Algorithm", *(f"{duration(a)} to {duration(b)}" for a, b in steps)],
        (
            [name, variant, *(cell(dataset, variant, step) for step in steps)]
            for (name, dataset), variant in product(_markets(scores), variants)
        ),
    )


def _parameter_grid(scores: Scores, best: Variant) -> str:
    budgets = scores.design.repeats

    def row(variant: Variant) -> list[str]:
        mpes = [scores.of("mpe", variant, budget) for budget in budgets]
        loss = np.mean([scores.of("loss", variant, budget).mean() for budget in budgets])
        means = f"{np.mean([mpe.mean() for mpe in mpes]):.4f}", f"{loss:.4f}"
        return [*(as_typed(v) for _, v in variant.parameters), *map(_with_spread, mpes), *means]

    header = [name for name, _ in best.parameters] + [f"MPE at {duration(b)}" for b in budgets]
    rows = (row(each) for each in scores.design.variants if each.algorithm == best.algorithm)
    note = (
        "\nAveraged over the markets. The other tables and the plots use the row of least loss.\n"
    )
    return table([*header, "Mean MPE", "Mean loss"], rows) + note


def _markets(scores: Scores) -> list[tuple[str, Dataset | None]]:
    markets: list[tuple[str, Dataset | None]] = [(d.name, d) for d in scores.design.datasets]
    return [*markets, ("Average", None)] if len(markets) > 1 else markets


def _with_spread(figures: Floats) -> str:
    if np.isnan(figures).any():
        return "not found"
    spread = f" ± {figures.std(ddof=1):.4f}" if figures.size > 1 else ""
    return f"{figures.mean():.4f}{spread}"
