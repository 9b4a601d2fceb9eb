"""A result's figures as text, for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

Body = dict[str, Any]
OnProgress = Callable[[Body], None]

# A field's title and format. Fields that no portfolio has are left out.
_COLUMNS = {
    "lambda": ("Lambda", ".3f"),
    "target_return": ("Target", ".4%"),
    "target_volatility": ("Target", ".4%"),
    "target_risk": ("Target", ".6g"),
    "status": ("Status", ""),
    "expected_return": ("Return", ".4%"),
    "volatility": ("Volatility", ".4%"),
    "tracking_error": ("Tracking", ".4%"),
    "cvar": ("CVaR", ".4%"),
    "value_at_risk": ("VaR", ".4%"),
    "mad": ("MAD", ".4%"),
    "semivariance": ("Semivariance", ".6g"),
    "held_out.volatility": ("Held-out vol.", ".4%"),
    "held_out.tracking_error": ("Held-out tr.", ".4%"),
    "held_out.cvar": ("Held-out CVaR", ".4%"),
    "held_out.mad": ("Held-out MAD", ".4%"),
    "held_out.semivariance": ("Held-out semiv.", ".6g"),
    "return_to_risk": ("Return/risk", ".4f"),
    "sharpe": ("Sharpe", ".4f"),
    "information_ratio": ("Info. ratio", ".4f"),
    "cash_weight": ("Cash", ".2%"),
    "gross_weight": ("Gross", ".2%"),
    "cash": ("Money left", ",.2f"),
    "turnover": ("Turnover", ".2%"),
    "gap": ("Gap", ".3%"),
}
_STATUSES = {"optimal": "proved optimal", "infeasible": "out of reach", "not_found": "not found"}
# As pandas does, a long table shows its two ends.
_MOST_ROWS = 60
_WEIGHTS_SHOWN = 10


def status_line(body: Body) -> str:
    portfolios = body["portfolios"]
    counts = Counter(portfolio["status"] for portfolio in portfolios)
    parts = [f"{len(portfolios)} portfolio{'s' if len(portfolios) > 1 else ''}"]
    parts += [f"{counts[status]} {words}" for status, words in _STATUSES.items() if counts[status]]
    if gaps := [row["gap"] for row in portfolios if row["status"] == "feasible" and row["gap"]]:
        parts.append(f"largest gap {max(gaps):.3%}")
    if body["mpe"] is not None:
        parts.append(f"MPE {body['mpe']:.4f}")
    return ", ".join(parts)


def figure_columns(portfolios: Sequence[Body]) -> list[list[str]]:
    """The columns of a table of figures. Each has a title, and then a cell for each portfolio."""
    columns = []
    for field, (title, form) in _COLUMNS.items():
        key, _, part = field.partition(".")
        values = [portfolio.get(key) for portfolio in portfolios]
        values = [value and value.get(part) for value in values] if part else values
        if any(value is not None for value in values):
            columns.append([title, *("-" if v is None else format(v, form) for v in values)])
    return columns


def as_html(body: Body) -> str:
    portfolios = body["portfolios"]
    weights = ["Weights (%)", *(_largest(portfolio["weights"] or {}) for portfolio in portfolios)]
    numbers = ["", *map(str, range(len(portfolios)))]
    header, *rows = zip(numbers, *figure_columns(portfolios), weights, strict=True)
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [("…",) * len(header)]
    warnings = "".join(f"<p>Warning: {escape(warning)}</p>" for warning in body["warnings"])
    # The classes keep MathJax from taking the text between two dollar signs for a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(status_line(body))}.</p>{warnings}'
        f"<table><thead>{_row(header, 'th')}</thead>"
        f"<tbody>{''.join(_row(row, 'td') for row in rows)}</tbody></table></div>"
    )


def _largest(weights: Mapping[str, float]) -> str:
    largest = sorted(weights, key=lambda name: -abs(weights[name]))[:_WEIGHTS_SHOWN]
    rest = [f"and {len(weights) - len(largest)} more"] if len(weights) > len(largest) else []
    return ", ".join([*(f"{name} {100 * weights[name]:.1f}" for name in largest), *rest])


def _row(cells: Sequence[str], tag: str) -> str:
    *figures, weights = map(escape, cells)
    last = f'<{tag} style="text-align: left">{weights}</{tag}>'
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in figures)}{last}</tr>"
