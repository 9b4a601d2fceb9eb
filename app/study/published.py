"""The MPEs in Table 5 of Nikiporenko (2023), arXiv 2307.04045."""

from statistics import fmean

from kfolio.data.catalogue.dataset import Dataset
from kfolio.study.design import Design, Variant
from kfolio.study.paper_settings import BUDGETS, PAPER_ALGORITHMS

_PAPER_FIELDS = {"k": 10, "lambdas": 50, "min_weight": 0.01, "max_weight": 1}
# By market, then budget, then algorithm.
_MPES = {
    "hang-seng": ((1.5919, 1.8770, 2.7368), (1.1219, 1.2043, 1.3624), (1.0950, 1.1161, 1.1067)),
    "dax-100": ((5.7169, 5.8466, 7.2523), (2.4445, 2.6614, 3.7058), (2.3280, 2.3989, 2.4741)),
    "ftse-100": ((2.1363, 2.7262, 4.3982), (0.8898, 1.0920, 2.0266), (0.8456, 0.9024, 0.9739)),
    "sp-100": ((4.0871, 4.6423, 5.9036), (1.5256, 1.8607, 2.7643), (1.3869, 1.4619, 1.5392)),
    "nikkei-225": ((7.1977, 8.4752, 9.4205), (1.1911, 2.1680, 3.9640), (0.5980, 0.8226, 1.1505)),
}


def published_mpe(
    design: Design, variant: Variant, budget: float, dataset: Dataset | None = None
) -> float | None:
    """The paper's MPE on a market, or averaged over the study's, if it ran the same model.

    A budget of 1, 5 or 25 ms is set beside the paper's 1, 5 or 25 s.
    """
    seconds = budget if budget in BUDGETS else round(1000 * budget, 9)
    ids = [each.id for each in ([dataset] if dataset else design.datasets)]
    fields = {**design.shared_fields, "k": design.shared_fields["k"] or _PAPER_FIELDS["k"]}
    if fields != _PAPER_FIELDS or set(ids) - set(_MPES):
        return None
    if seconds not in BUDGETS or variant.algorithm not in PAPER_ALGORITHMS:
        return None
    row, column = BUDGETS.index(seconds), PAPER_ALGORITHMS.index(variant.algorithm)
    return fmean(_MPES[market][row][column] for market in ids)
