"""A study's plots: the paper's Figures 1 and 3, and quality against time."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from kfolio.explain.variants import problem_of
from kfolio.plot_style import frame_frontier, plot_style
from kfolio.solvers.paper.starts import ALLOCATIONS, random_portfolios
from kfolio.study.design import Design, StudyRun, Variant
from kfolio.study.markdown import duration
from kfolio.study.paper_settings import BUDGETS
from kfolio.study.published import published_mpe
from kfolio.study.scores import Measure, Scores

# Losses are drawn on a log scale, and any below this are drawn at it.
_LEAST_LOSS = 1e-4


def draw_all(scores: Scores, folder: Path) -> None:
    with plot_style():
        _frontiers(scores).savefig(folder / "frontiers.png", dpi=120)
        _allocations(scores.design).savefig(folder / "allocation.png", dpi=120)
        _quality(scores).savefig(folder / "quality.png", dpi=120)


def _panels(rows: int, columns: int, size: float = 3.0) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(1.35 * size * columns, size * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def _frontiers(scores: Scores) -> Figure:
    """For each market and algorithm, each budget's run of median MPE."""
    design, variants = scores.design, scores.best_variants()
    figure, panels = _panels(len(design.datasets), len(variants))
    colours = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(design.repeats)))
    for dataset, row in zip(design.datasets, panels, strict=True):
        for variant, axes in zip(variants, row, strict=True):
            for budget, colour in zip(design.repeats, colours, strict=True):
                runs = sorted(scores.results(dataset, variant, budget), key=lambda run: run.mpe)
                run = runs[len(runs) // 2]
                volatilities = np.sqrt(run.variances)
                axes.scatter(volatilities, run.returns, 10, color=colour, label=duration(budget))
            frame_frontier(axes, dataset.market.uef, f"{dataset.name}: {variant.algorithm}")
    panels[0][0].legend(loc="lower right")
    return figure


def _allocations(design: Design) -> Figure:
    """The random portfolios that each way of allocating weights gives on each market."""
    columns = min(len(design.datasets), 3)
    figure, rows = _panels(-(-len(design.datasets) // columns), columns, size=3.4)
    panels = [axes for row in rows for axes in row]
    for dataset, axes in zip(design.datasets, panels, strict=False):
        job = design.plan(StudyRun(dataset, design.variants[0], min(design.repeats), 0)).job
        problem = problem_of(job)
        for allocation in ALLOCATIONS:
            pool = random_portfolios(problem, allocation, design.first_seed)
            volatilities = np.sqrt(np.maximum(pool.variances, 0))
            axes.scatter(volatilities, pool.returns, 5, alpha=0.6, linewidths=0, label=allocation)
        frame_frontier(axes, dataset.market.uef, f"{dataset.name}: random portfolios")
    for axes in panels[len(design.datasets) :]:
        axes.remove()
    panels[0].legend(loc="lower right", markerscale=2)
    return figure


def _quality(scores: Scores) -> Figure:
    figure, [[errors, losses]] = _panels(1, 2, size=3.8)
    ticks = set(scores.design.repeats)
    for number, variant in enumerate(scores.best_variants()):
        _curve(errors, scores, "mpe", variant, f"C{number}")
        _curve(losses, scores, "loss", variant, f"C{number}")
        theirs = [published_mpe(scores.design, variant, b) for b in BUDGETS]
        if None not in theirs:
            label = f"{variant.algorithm} in the paper"
            errors.plot(BUDGETS, np.array(theirs), f"C{number}s:", ms=4, label=label)
            ticks.update(BUDGETS)
    whose = "the paper's" if scores.design.paper_settings else "kfolio's"
    errors.set(
        title=f"Distance from the UEF, with {whose} settings", ylabel="Mean percentage error"
    )
    losses.set(title="Distance from the study's best", ylabel="Loss, %", yscale="log")
    losses.yaxis.set_major_formatter(FuncFormatter(lambda loss, _: f"{loss:g}"))
    losses.yaxis.set_minor_formatter("")
    for axes, budgets in ((errors, sorted(ticks)), (losses, list(scores.design.repeats))):
        axes.set(xscale="log", xlabel="Time budget")
        axes.set_xticks(budgets, [duration(budget) for budget in budgets])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.legend()
    return figure


def _curve(axes: Axes, scores: Scores, measure: Measure, variant: Variant, colour: str) -> None:
    """The mean over runs, in a band from the best run to the worst."""
    budgets = list(scores.design.repeats)
    least = _LEAST_LOSS if measure == "loss" else 0
    runs = [np.maximum(scores.of(measure, variant, budget), least) for budget in budgets]
    low, mean, high = np.array([(each.min(), each.mean(), each.max()) for each in runs]).T
    axes.plot(budgets, mean, f"{colour}o-", ms=4, label=variant.algorithm)
    axes.fill_between(budgets, low, high, color=colour, alpha=0.15, linewidth=0)
