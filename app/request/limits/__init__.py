"""A file for each limit, with its fields, its refusals, its restrictions and its figures.

Only the final check, `kfolio.result.check`, stands apart.
"""

from kfolio.request.clause import Clause
from kfolio.request.limits.active_weight import ActiveWeight
from kfolio.request.limits.benchmark import Benchmark
from kfolio.request.limits.concentration import Concentration
from kfolio.request.limits.exposures import Exposures
from kfolio.request.limits.gross_weight import GrossWeight
from kfolio.request.limits.groups import Groups
from kfolio.request.limits.holdings import Holdings
from kfolio.request.limits.lots import Lots
from kfolio.request.limits.net_weight import NetWeight
from kfolio.request.limits.positions import CountAndBounds
from kfolio.request.limits.shorts import Shorts
from kfolio.request.limits.tracking_error import TrackingError
from kfolio.request.limits.trade_caps import TradeCaps
from kfolio.request.limits.trade_rules import TradeRules
from kfolio.request.limits.turnover import Turnover

# A limit may read what those before it wrote to the draft. Where a conflict can be explained in
# more than one way, the later limits are the ones named.
LIMITS: tuple[type[Clause], ...] = (
    NetWeight,
    Shorts,
    CountAndBounds,
    Benchmark,
    ActiveWeight,
    Lots,
    Holdings,
    TradeCaps,
    Groups,
    Exposures,
    Concentration,
    GrossWeight,
    TrackingError,
    Turnover,
    TradeRules,
)
