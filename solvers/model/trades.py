"""The same model with the trades x = w − h as its weights, for mandates that allow few of them.

An asset that keeps its holding is then *out*, and closing a position is a segment of one point.
So a subset lists only the positions that move, its QP is as small as `max_trades`, and one swap
changes which position is traded. The number held becomes a count like any other.
"""

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.model.layers import cut_at_holdings, pieces_above
from kfolio.solvers.model.model import OUT, Counts, Model, Reference, Segments, bit_of
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.risk.operator import product
from kfolio.solvers.risk.scenarios import losses_of

_CLOSING = -1  # in place of the old layer that a new one comes from


def in_trades(model: Model, max_trades: int) -> Model:
    """For a model whose last count is of trades. One that can make none stays as it is.

    Each aggregate, row and count becomes its value with no trade, plus what each trade changes.
    """
    table, holdings, size = model.segments, model.holdings, len(model.means)
    allowed = allowed_segments(model.domains, table.layers)
    is_kept = allowed & (model.counts.coefficients[-1].reshape(allowed.shape) < 0)
    may_stay = np.where(holdings == 0, model.domains & OUT != 0, is_kept.any(axis=0))
    required = int(np.count_nonzero(~may_stay))
    sources, permitted, falling = _layers(model, allowed & ~is_kept)
    if max_trades < max(required, 1) or not len(sources):
        return model

    # Any segment will do as the home of a holding that cannot stay, since its trade undoes that.
    homes = (2 * is_kept + allowed).argmax(axis=0) * size + np.arange(size)
    at_home = (table.slopes[:, homes] * holdings + table.offsets[:, homes]) * (holdings != 0)
    counted = np.vstack((model.counts.coefficients[:-1], np.ones(allowed.size, np.int64)))
    counted_at_home = counted[:, homes] * (holdings != 0)

    closes, old = sources[:, None] == _CLOSING, sources[:, None] * size + np.arange(size)
    floors, caps = (
        np.where(closes, 0.0, end[old]) - holdings for end in (table.floors, table.caps)
    )
    slopes = table.slopes[:, np.where(closes, _towards_zero(model, homes), old)]
    offsets = np.where(closes, 0.0, table.offsets[:, old]) + slopes * holdings - at_home[:, None]
    coefficients = np.where(closes, 0, counted[:, old]) - counted_at_home[:, None]
    none = np.zeros(size)
    lower, upper = cut_at_holdings(floors, caps, pieces_above(floors, caps, falling, none), none)

    totals, held = at_home.sum(axis=1), counted_at_home.sum(axis=1)
    levels = model.rows.weights @ holdings + model.rows.aggregates @ totals
    covariances = product(model.risk, holdings)
    if model.has_scenarios:
        (assets,) = holdings.nonzero()
        at_holdings = losses_of(model.scenarios, assets, holdings[assets])
        model = model._replace(scenarios=model.scenarios._replace(offsets=at_holdings))
    return model._replace(
        origin=holdings,
        holdings=none,
        reference=_shifted(model.reference, holdings, covariances),
        benchmark=_shifted(model.benchmark, holdings, covariances),
        base_gain=float(
            model.base_gain + model.means @ holdings + model.gain_coefficients @ totals
        ),
        segments=Segments(
            assets=np.arange(floors.size) % size,
            floors=floors.ravel(),
            caps=caps.ravel(),
            lower=lower.ravel(),
            upper=upper.ravel(),
            slopes=np.tile(slopes.reshape(len(slopes), floors.size), 2).copy(),
            offsets=np.tile(offsets.reshape(len(slopes), floors.size), 2).copy(),
            layers=len(sources),
            short_layers=falling,
        ),
        domains=OUT * may_stay + np.array([*map(bit_of, range(len(sources)))]) @ permitted,
        required=required,
        min_assets=0,
        max_assets=max_trades,
        rows=model.rows._replace(lower=model.rows.lower - levels, upper=model.rows.upper - levels),
        counts=Counts(
            coefficients=coefficients.reshape(len(counted), floors.size).copy(),
            least=np.append(model.counts.least[:-1], model.min_assets) - held,
            most=np.append(model.counts.most[:-1], model.max_assets) - held,
            groups=0,
            home_groups=np.full(size, -1),
        ),
    )


def _layers(model: Model, trading: Flags) -> tuple[Ints, Flags, int]:
    """The sales and then the purchases: each one's old layer and assets, and how many are sales."""
    table, holdings = model.segments, model.holdings
    sells = table.floors.reshape(trading.shape) < holdings
    by_weight = [*range(table.short_layers), _CLOSING, *range(table.short_layers, table.layers)]
    may_close = model.domains & OUT != 0
    sales = np.vstack((trading & sells, may_close & (holdings > 0)))[by_weight]
    purchases = np.vstack((trading & ~sells, may_close & (holdings < 0)))[by_weight]
    permitted = np.vstack((sales, purchases))
    used = np.flatnonzero(permitted.any(axis=1))
    return np.tile(by_weight, 2)[used], permitted[used], int((used < len(by_weight)).sum())


def _towards_zero(model: Model, homes: Ints) -> Ints:
    """Each home's piece on that side. A closing takes its slopes, so that turnover has no step."""
    table, shape = model.segments, (model.segments.layers, len(homes))
    floors, caps = table.floors.reshape(shape), table.caps.reshape(shape)
    is_above = pieces_above(floors, caps, table.short_layers, model.holdings)[0].ravel()[homes]
    return np.asarray(homes + floors.size * (is_above != (model.holdings < 0)))


def _shifted(reference: Reference, holdings: Floats, covariances: Floats) -> Reference:
    """Var(h + x − b) = Var(x − (b − h)), where `covariances` is Σh."""
    variance = reference.variance + holdings @ (covariances - 2.0 * reference.covariances)
    return Reference(reference.covariances - covariances, float(variance))
