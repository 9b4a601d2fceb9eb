"""A finished study's results, by market, variant and budget."""

from collections import defaultdict
from typing import Literal

import numpy as np

from kfolio.data.catalogue.dataset import Dataset
from kfolio.data.market import Floats
from kfolio.study.design import Design, Variant
from kfolio.study.journal import Journal, RunResult

Measure = Literal["mpe", "loss"]


class Scores:
    """A run's loss is the mean, over λ, of its distance in percent from the study's best.

    The distance is (objective − best) / (λ·variance + (1 − λ)·|return|), at the best portfolio.
    """

    def __init__(self, design: Design, journal: Journal) -> None:
        self.design = design
        self._lambdas = np.linspace(0, 1, design.shared_fields["lambdas"])
        self._results: dict[tuple[str, Variant, float], list[RunResult]] = defaultdict(list)
        self._best = {d.id: np.full((2, self._lambdas.size), np.inf) for d in design.datasets}
        for run in design.runs():
            if (result := journal.get(run)) is not None:
                self._results[run.dataset.id, run.variant, run.time_budget].append(result)
                best, figures = self._best[run.dataset.id], self._objectives_and_scales(result)
                np.copyto(best, figures, where=figures[0] < best[0])

    def results(self, dataset: Dataset, variant: Variant, budget: float) -> list[RunResult]:
        return self._results[dataset.id, variant, budget]

    def of(
        self, measure: Measure, variant: Variant, budget: float, dataset: Dataset | None = None
    ) -> Floats:
        """One figure per repeat: on a market, or else averaged over all of them."""
        if dataset is None:
            each = [self.of(measure, variant, budget, one) for one in self.design.datasets]
            return np.asarray(np.mean(each, axis=0))
        results = self.results(dataset, variant, budget)
        return np.array([r.mpe if measure == "mpe" else self._loss(dataset, r) for r in results])

    def best_variants(self) -> list[Variant]:
        """For each algorithm, its point of the grid with the least loss over all budgets."""
        by_algorithm = defaultdict(list)
        for variant in self.design.variants:
            by_algorithm[variant.algorithm].append(variant)
        return [
            min(group, key=lambda v: sum(self.of("loss", v, b).mean() for b in self.design.repeats))
            for group in by_algorithm.values()
        ]

    def _objectives_and_scales(self, result: RunResult) -> Floats:
        risk, gain = self._lambdas * result.variances, (1 - self._lambdas) * result.returns
        return np.array([risk - gain, risk + np.abs(gain)])

    def _loss(self, dataset: Dataset, result: RunResult) -> float:
        best, best_scales = self._best[dataset.id]
        objectives, scales = self._objectives_and_scales(result)
        # A riskless best has no scale, so the run's own stands in.
        scales = np.where(best_scales > 0, best_scales, np.maximum(scales, 1e-300))
        return 100 * float(np.mean((objectives - best) / scales))
