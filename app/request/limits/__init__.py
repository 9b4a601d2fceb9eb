"""A file for each limit, with its fields, its refusals, its restrictions and its figures.

Only the final check, `kfolio.result.check`, stands apart. Nothing here imports the solvers.
"""

from kfolio.request.limits.benchmark import Benchmark
from kfolio.request.limits.groups import Groups
from kfolio.request.limits.holdings import Holdings
from kfolio.request.limits.limit import Limit
from kfolio.request.limits.positions import Positions
from kfolio.request.limits.turnover import Turnover

# A limit may read what those before it wrote to the draft.
LIMITS: tuple[type[Limit], ...] = (
    Positions,
    Benchmark,
    Holdings,
    Groups,
    Turnover,
)
