"""Every tolerance and sentinel of the solvers, each with its reason.

Weights and rows are near 1, so their tolerances are absolute. Those on risk and gain are shares
of the size that each one names, which keeps them free of the data's period.
"""

# What a proof allows for. Only these four bear on whether a claim is true.

# A bound also covers portfolios that break a row by this much: ten times what the QP lets pass.
ROW_ALLOWANCE = 1e-10
# Σ − D may be indefinite by this share of Σ's diagonal: twice what a valid market may be.
INDEFINITE_ALLOWANCE = 2e-11
# Of the size of its terms: taken off a sum that enters a bound, for the rounding in it.
SUM_ALLOWANCE = 1e-14
# Of a typical risk: taken off a plane under a risk over scenarios, for the rounding of long sums.
LOSS_ALLOWANCE = 1e-12

# Portfolios.

# A weight, or a sum of weights, below this is the rounding of a zero.
ZERO_WEIGHT = 1e-13
# A weight this near to a whole number of lots is one. A thousand such misses pass the final check.
WHOLE_LOT = 1e-12
# Of a merit: rounding looks no further for a gain below this, a tenth of the default gap_tolerance.
ROUNDING_GAIN = 1e-7
# Floors and caps such as 10 × 0.1 meet the budget only to within this.
BUDGET_ROUNDING = 1e-10
# Of a typical variance: the rounding of a zero, and the least that a ratio divides by.
ZERO_RISK = 1e-14
# Of the largest mean: by how much a gain may miss its target. Twice the QP's FEASIBLE.
TARGET_SHORTFALL = 2e-11
# Of a cap on a variance: by how much it may be passed, which is the rounding of wᵀΣw,
CAP_EXCESS = 1e-12
# and how far below it a portfolio may stay and count as on it, far inside any gap_tolerance.
CAP_SLACK = 1e-10
# Of the variance: how nearly the best ratio's condition is met. The ratio errs by its square.
RATIO_CONDITION = 1e-8
# A search for a number from 0 to 1 ends when its bracket is this narrow, about its rounding.
NARROWEST_BRACKET = 1e-14
# Of the scale: a portfolio that beats the holdings or a start by less is not worth a trade.
TIE = 2e-9
# Of a score: more than its rounding, so that a threshold this far below it leaves it out.
SCORE_ROUNDING = 1e-9
# Of a merit: a smaller gain is rounding, and taking it could send a descent round in circles.
IMPROVEMENT = 1e-11
# Of a typical variance or mean: an objective this near its bound has a gap of 0, at any scale.
ZERO_GAP = 1e-13
# The same for a CVaR or a MAD, if the scale is as small. At a risk of 0 these still have a slope,
# so the rows have prices, and ROW_ALLOWANCE keeps the bound that much lower.
ZERO_LINEAR_GAP = 1e-9
# Of the objective: a mix of two solutions that is this near to its bound is the best under a cap.
MIX_GAP = 1e-10

# The QP, whose Hessian has a diagonal near 1.

# How far past a limit a row may be. A hundredth of what the final check accepts.
FEASIBLE = 1e-11
# Of the gradient's size: a reduced cost below this counts as zero.
STATIONARY = 1e-11
# Of the curvature: the least that the gradient's size is taken as, since it can be 0 at an optimum.
LEAST_GRADIENT = 1e-3
# Of its terms: curvature below this is rounding, and pivoting on it would spoil the inverse.
FLAT = 1e-9
# The least that those terms are taken as, since a riskless asset has none.
LEAST_CURVATURE = 1e-4
# Of the largest rate: a variable that moves more slowly than this cannot block a step.
LEAST_PIVOT = 1e-10
# Variables that end within this of their bounds block a step together, and any of them may leave.
TIED_BOUND = 1e-14
# A variable whose diagonal entry in the inverse is below this is pinned down by the active rows,
PINNED = 1e-9
# and one whose entry is above this can leave a new basis at little cost in accuracy.
SAFE_PIVOT = 1e-6

# The method for hinge losses, which are near 1.

# Scenarios that tie on their kinks are moved apart by up to this, far inside ZERO_LINEAR_GAP.
TIE_SPREAD = 1e-13
# Of a kink's squared length: with less room to move than this, the other members pin it.
DEPENDENT_KINK = 1e-13
# Of the largest rate: a variable that moves more slowly than this cannot block a step.
BLOCKING_RATE = 1e-9
# Of the squared reduced costs: a descent below this is mostly the multipliers' error.
MOSTLY_MULTIPLIERS = 1e-7
# Of the first slope along a step: what may be left of it at the step's end.
LINE_MINIMUM = 1e-6
# No variable moves further in one step. Only the threshold has no bounds to stop it.
LONGEST_MOVE = 1e6

# Guides to the annealer, which only proposes subsets.

# Of a typical variance: added to each asset's, so that twins and singular subsets can be inverted.
RIDGE = 1e-9
# Of the temperature: a round over the bounds that raises the objective by less than this ends them.
BOUNDS_MET = 0.01

# Guides to a proof. A wrong choice here costs time, or weakens a bound.

# A relaxed weight within this of a segment lies in it.
IN_SEGMENT = 1e-9
# A priced limit that is missed by less than this share of its unit is met.
PRICED_LIMIT_MET = 1e-8
# Of its upper end: a band of a ratio's gains narrower than this gains nothing from a split.
NARROWEST_BAND = 1e-7
# Of Σ's diagonal: added before D is sought. More than a market needs, less than a bound allows.
JITTER = 1.5e-11
# An asset with less than this share of its variance to itself is replicated by the others.
REPLICATED = 1e-6
# Of the largest: a singular value below this is the rounding of a zero, in data of 7 digits too.
EXACT_FIT = 1e-7
# Of a diagonal that fits exactly: given up, so that the rest is definite in spite of rounding.
FIT_MARGIN = 1e-3
# The same of a ridge, which is known to many more digits than a fit.
RIDGE_MARGIN = 1e-5

# The UEF.

# Of the size of their terms: figures this near are equal, for a corner or for dominance.
UEF_ROUNDING = 1e-12

# Sentinels.

# A merit orders all subsets: it is the objective, or else this times (1 + the violation).
INFEASIBLE = 1e200
# A violation starts from these for a passed cap on tracking, and for a broken row or count.
PASSED_CAP, BROKEN_ROWS = 1.0, 2.0
# Violations are cut off here, which keeps every merit below UNSOLVED.
LARGEST_VIOLATION = 1e6
# The merit of a row that holds nothing yet.
UNSOLVED = 1e300
# A count that is never reached, and that leaves room in 64 bits for sums.
NO_LIMIT = 2**62
# In the cache, in place of a merit: the search has already gone on from this subset.
EXPLORED = float("-inf")
# In place of a count of nodes: the proof has nothing that it can do now.
IDLE = -1
# In place of a segment, for the one that a drop brings in, and of the slot of an asset not held.
NOBODY = NOT_HELD = -1
# Added to a divisor that may be 0, where a huge quotient is cut to a bound anyway.
TINY = 1e-100
