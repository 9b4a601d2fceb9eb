"""Every tuning constant of `ils` and `auto`, by the mechanism that it steers.

None of them bears on whether a portfolio is feasible or a bound is true: those are in
`tolerances.py`. `python -m benchmarks.ablation` switches each mechanism off in turn, to show that
it pays. Kernels take these values when they are compiled. Times are in seconds.
"""

# Greedy construction of a first subset.

FREE_WEIGHTS = 8  # weights that start off their bounds, which keeps the first QP's basis small
MOST_SCORES = 1_000_000  # beyond so many in all, each choice looks at a slice of the market
DEAR_PRODUCT = 2e6  # multiplications in a product with Σ at which products are made in batches,
MOST_LAG = 0.5  # each of at most this share of the assets taken so far

# The candidate list: the segments whose moves are priced in full.

CANDIDATES_PER_LAYER = 32  # by default, beyond the most assets held
LEAST_SLICE = 1e-3  # the least weight that is scored, so that floors of 0 do not all tie at 0
NEARLY_ENOUGH = 0.8  # of the number asked for: selection stops there, since it is only a screen
WIDE_CHANCE, WIDE_FACTOR = 0.06, 8  # some perturbations use a longer list, to reach other assets

# The price of a move.

RIGID = 1e4  # how stiff a weight is that the rows pin down, beside a free one
FREE_PER_ROW = 3  # with fewer free weights for each active row, prices allow for their bounds
BROKEN_COUNT_PRICE = 1e6  # for each unit by which a count is missed: it outweighs any objective

# The descent.

# The more rows, the less prices can be trusted. `tries` and PATIENCE rise by this share for each,
# and the candidate list shrinks in proportion.
DIFFICULTY_PER_ROW = 0.1
DISTRUST = 0.5  # of a failed move's promised gain: the other moves of its slot lose so much
BATCH_MOVES = 4  # with so many swaps that pay, they are tried together, which saves pricings
BATCH_DECLINE = 0.1  # of the best swap's gain: one that gains less is left out of a batch
SWEEP_WORK = 4_000_000  # steps times the cube of the assets held: a sweep must soon reach all
DESCENT_TABU, PERTURBATION_TABU = (2, 3), (4, 4)  # about how many steps a segment stays in, and out
MOST_CHANGED = 0.3  # of the variables: beyond this, a new factorisation is as quick as updates

# The cache of subsets that have been solved.

CACHE_BITS = (12, 18)  # 64 kB to 4 MB: clearing a larger table would cost a short solve too much
SUBSETS_PER_SECOND, SUBSETS_PER_ITERATION = 4e5, 32  # the most that a solve is expected to meet

# Perturbations: where each starts, and which point of the frontier gets the next.

BEST_CHANCE = 0.01  # to start from the point's best portfolio, so that a walker cannot stray far
NEIGHBOUR_CHANCE, NEIGHBOUR_REACH = 0.07, 2  # or from the walker of a point so many places away
BREAK_COUNT_CHANCE = 0.3  # that it ignores the counts of trades, shorts or assets held
FAILURES_PER_SLOT = 2  # in a row, until perturbations have their full `strength` and `temperature`
LEAST_STRENGTH = 3  # the most moves in the first perturbation after a find
LOSS_UPDATE = 0.1  # the weight of each new loss in the running mean that sets the temperature
RECENCY_DECAY = 0.99  # at each perturbation that finds nothing
# The least effort that a point gets: with no portfolio, in the paper's model, and in any other.
EFFORT_UNSOLVED, EFFORT_BARE, EFFORT_LIMITED = 0.3, 0.003, 0.1

# Rounding to whole lots.

ROUNDING_NODES, ROUNDING_NODES_PER_ITERATION = 60, 4  # a rounding gets more as the search goes on
NODES_PER_WEIGHT = 5  # a subset is branched on if each fractional weight gets so many nodes
LOT_STEPS, LEAST_PENALTY = 50, 0.1  # steps beyond one a variable; of the largest multiplier
ROUNDING_WAIT = 1.0  # iterations for each asset held, before subsets are rounded in passing too
ROUNDING_DEPTH = 8  # splits for each slot: rounding one weight can unsettle those before it

# Repair: annealing on a surrogate of the mandate, while no subset meets it.

REPAIR_FIRST_WAIT = 1  # descents before the first walk: most mandates are met by then
REPAIR_MOVES_PER_SLOT, REPAIR_MOVES_PER_CHOICE = 1000, 20  # the first walk makes the fewer
REPAIR_DOUBLINGS, REPAIR_STEADY_WALKS = 3, 12  # walks that double in length, and that do not thin
REPAIR_REACHES = (0.9, 0.7, 1.0, 0.8, 0.5)  # tried in turn, since only the QP knows the right one
REPAIR_HOTTEST, REPAIR_COLDEST, REPAIR_STAGES = 0.3, 0.002, 40  # as shares of a typical weight
REPAIR_FIRST_PENALTY = 2.0  # on weight that cannot be placed. It grows as the temperature falls
REPAIR_TIE_BREAK = 0.05  # the weight of a miss of the other rows that costs no turnover to mend
REPAIR_EXPOSURE_REACH = 0.3  # of a row's largest term: what a trade in a typical asset moves it by
REPAIR_MOST_ROWS = 32  # beyond the disjoint groups: each takes time at every move
# In a model over trades, the walk is on the rows themselves. Its unit is a typical weight squared.
TRADES_HOTTEST, TRADES_COLDEST, TRADES_COUNT_PENALTY = 0.2, 2e-4, 0.004
TRADES_HOLDING_CHANCE = 0.5  # that a move draws one of the assets held now
TRADES_ADJUST_CHANCE, TRADES_UNDO_CHANCE = 0.2, 0.02  # to change one amount, or to undo one trade

# Annealing over all swaps, for tracking with many names.

ANNEALING_FEWEST_HELD = 16  # with fewer, descents and perturbations do as well
ANNEALING_MOST_UNKNOWNS = 220  # beyond this, a new tableau would hold up a deadline
ANNEALING_MOST_ENTRIES = 120_000  # of a tableau's matrix, so that it stays in a CPU's own cache
ANNEALING_TURNS, ANNEALING_MOST_SWEEPS = 5000, 128  # after which rounding calls for a new tableau
ANNEALING_SWAP_RATE = 0.19  # the share of turns that should draw a swap: the walk is near freezing
# How fast the temperature is steered to that rate: at first, in the end, and the pace between.
FIRST_STEERING, LAST_STEERING, STEERING_DECAY = 0.5, 0.05, 0.1
ANNEALING_DRAWS, ANNEALING_BOUND_ROUNDS = 8, 30  # tries at the counts and bounds, for one swap
SWEEPS_PER_ITERATION = 12  # which take about as long as one perturbation
ANNEALING_FIRST_TURN = 4  # iterations for each point, so that it starts from a good subset
RISK_DOMINATES = 4.0  # times the gain, each at its weight: below this, descents do well
RISK_CANCELLED = 5.0  # times the risk: the least that it would be with independent assets
LEAST_FREE = 0.7  # of the weights: with more on their bounds, a swap is slow to evaluate
# Its share of the iterations follows its share of recent gains, within these limits.
ANNEALING_LEAST_SHARE, ANNEALING_MOST_SHARE, ANNEALING_MEMORY = 0.1, 0.9, 0.9

# Spreading a count of target returns.

SPREAD_ITERATIONS = 150  # for the two ends of the frontier
SPREAD_SHARE, SPREAD_OVERTIME = 0.4, 0.3  # of the budget: for that search, and its last descent

# Sharing time between the search and the proof.

NODE_SECONDS = 3e-5  # nominal: plans are made from counts, so that a seeded run can be repeated
FIRST_ROOT_SHARE = 0.5  # the most of the budget that the first bound may take, before the search
FIRST_ITERATIONS, FIRST_SECONDS = 8, 0.05  # of search, to see if the sweep left much to find
HEAD_START, LONGEST_HEAD_START = 0.1, 0.3  # of the budget, and seconds: most proofs need no more
TURN_SECONDS = 0.002  # of search, between two turns of the proof
LONGEST_STEP = 0.1  # of the budget: one relaxation of a large market could take it all
PATIENCE = 4  # iterations for each asset held, in which the search could well find a better subset
LEAST_SHARE, MOST_SHARE = 0.2, 15.0  # of proof for each second of search, as that goes stale
FUTILE_GAP, FUTILE_SHARE = 0.5, 0.03  # a relaxation with so wide a gap is worth almost no time
NARROWEST_GAP = 1e-4  # a point with a narrower gap gets no larger share of the nodes
SHARE_TO_EXPLAIN = 0.1  # of the budget: left for the caller to find why a point is infeasible
GRACE_SECONDS = 0.004  # past the deadline, to find a first portfolio
SECONDS_ALONE = 0.01  # most solves that end by then would only be slowed by more threads

# The diagonal D.

LARGEST_OPTIMISED = 640  # assets: beyond this, one inversion would hold up a cancellation
DIAGONAL_SHARE = 0.35  # the most of the budget that one diagonal may take
RIDGE_SHARE, CHOLESKY_SECONDS = 0.7, 1e-11  # the same for verifying a ridge, and its time per size³
LONGEST_OPERATION = 0.03  # no matrix operation is begun with less time left than it may take
DIAGONAL_STEP_WORK, DIAGONAL_MOST_AT_ONCE = 6_000_000, 8  # size³ and operations in a step
INTERIOR_STEPS, CENTRING, TO_BOUNDARY = 20, 0.1, 0.9  # the usual ones of an interior-point method
INTERIOR_GROWTH = 2.5  # the most from one step length to the next: fewer factorisations fail
ENOUGH_FOR_ROOTS = 0.75  # of the largest D that there could be: a tree then gets a D of its own
NEAR_ENOUGH = 0.02  # of the largest weighted trace: more would hardly move a bound
PANEL, MOST_FACTORS, SAMPLE = 128, 128, 512  # assets: so few keep each operation short
PIVOT_SHARES = (0.85, 0.6, 0.3, 0.1)  # of the most that the pivots allow, tried in turn
SHRUNK = 0.7  # of its assets: a region that fixing has cut down to this gets a new D
BASE_PRIORITY = 0.3  # of the mean: the weight, in that D, of an asset that no node was split on

# The root: a relaxation over a working set of assets, which grows in batches.

RESTART_GAIN = 0.1  # of the scale: once the best portfolio has gained this, its proof starts anew
EARLY_ROUNDING = 0.1  # of the gap: a relaxation this near to its bound is already worth rounding
ROUNDING_PAYS = 0.02  # of the gap: if rounding a relaxation gains this, it is rounded at random,
ROUNDING_PATIENCE = 60  # until the descents from such roundings have taken so many steps in vain
ROUNDING_NOISE = 2.0  # the power of the noise by which each asset's odds are multiplied
TANGENT_LEVELS, TANGENT_GAP = 6, 0.1  # for a target volatility: levels tried while the gap is wider
ROOT_BATCH = 24  # assets beyond the most held
MOST_BATCHES, MOST_WORKING = 50, 600  # a relaxation's steps take time quadratic in its assets
FIRST_ROOTS, ROOTS_AT_ONCE = 5, 64  # points under way: each holds vectors as long as the market
MOST_VARIABLES = 3000  # in one relaxation, whose Hessian then takes 72 MB
ENTRY_SECONDS = 5e-9  # to make one entry of that Hessian
# A ratio's first bands of excess gain, as multiples of the best portfolio's: narrowest near it.
BAND_EDGES = (0.3, 0.55, 0.75, 0.88, 0.96, 1.04, 1.15, 1.35, 1.7, 2.5, 5.0)
BAND_MARGIN = 0.1  # the least share of a band on either side of a cut

# The ascent on the prices of counts, steps and the cap on tracking.

THOROUGH_SOLVES, QUICK_SOLVES = 30, 3  # for each price: at a root or a leaf, and elsewhere
THOROUGH_PROMISE = 0.002  # of the shortfall: at a root or a leaf, a step that may gain it is made
STEPS_PER_PRICE = 4  # in a row, where there are several prices
FIRST_PRICE, NOMINAL_GAP = 1e-4, 1e-3  # of a typical objective, where nothing suggests either
NEWTON_STEPS = 6  # on the price of holding an asset, after which bracketing takes over
ON_KNEE = 0.01  # of that price: a chord this near to a tangent is not held up by a floor or a cap
PRICE_GROWTH = 3.0  # of the steps, until the best price is bracketed
SECANT_MARGIN = 0.02  # of a bracket: how near to its end a secant may land
CAP_GROWTH = 4.0  # the most by which a Newton step changes the weight on variance
CAP_RESPONSE = 0.1  # of the cap on tracking variance: how far that falls if its price is doubled

# Shortlists, which prove a lower level on few assets, and splits of the count.

FIRST_SHORTLIST, SHORTLIST_GROWTH = 40, 1.6  # assets beyond twice those held, and each later one's
LEVEL_HALVINGS = 12  # of the range in which a shortlist's level is sought
FRACTIONAL_COUNT = 0.02  # a relaxed count this far from a whole number may be worth a split,
WORTHWHILE_SPLIT = 0.1  # whose halves must close this share of the gap on average

# Branch and bound.

TRIAL_MEMORY, TRIAL_NODES = 1 << 17, 500  # a first small tree, which often ends the proof
DEAR_DIAGONAL = 250  # assets: with fewer, a shortlist's trial is brief, since its own D is cheap
SIZE_SCORE = 1e-3  # among assets that fit their choices, the largest is split first
OVERFULL_SCORE = 1.0  # with scenarios, and too many assets held: how much their size counts
LOT_SCORE = 1.0  # how much weight between two lots counts, beside weight between two segments
FEW_FRACTIONAL = 12  # a node with more fractional lots is offered to the search to round
DIVE_NODES = 32  # searched depth first, which keeps the QP warm, between two looks at the heap
FEWEST_NODES, STEP_WORK = 100, 5_000_000  # in a step: it must pay for its setup, and take ~20 ms
TREE_MEMORY = 300 << 20  # bytes, for all open nodes together
MOST_BORROWED, BORROWER_MEMORY = 16, 1 << 21  # by a thread: nodes, and bytes for each layer

# The QP.

REBUILD_AFTER = 400  # updates, after which the inverse has gathered too much rounding error
STALLS = 16  # steps of no length, after which Bland's rule takes over
SPARSE_ROWS = 14  # with more rows, most are slack, and it pays to skip their zeros
MANY_ROWS = 100  # with more, even a factorisation watches the clock

# Hinge losses, for a measure over scenarios.

METRIC_RIDGE = 0.01  # of the Hessian's diagonal: added, so that twins and pieces stay independent
KINK_UPDATES = 120  # after which the inverse is made anew: kinks spoil it sooner than bounds do
LOSS_STEPS = 100  # for each variable: a solve that takes more returns the point that it is at
FIRST_REACH, REACH_GROWTH = 3.0, 4.0  # times the usual step: how far a line search looks for kinks
SHORTEST_REACH = 1e-6  # steps of no length must not bring the usual step to zero
TIED_STEPS = 3  # of no length, after which the scenarios' ties are broken
PRICING_FALL = 0.1  # where the objective curves, all is priced once the descent has fallen so far
ODDS_GROWTH, NEAR_TURNS = 2.0, 2  # the first steps of a warm search for a cap's multiplier
COPY_SECONDS, MOST_COPIED = 4e-9, 30_000_000  # for each return that a relaxation copies; 240 MB
