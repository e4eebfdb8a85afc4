"""Values that affect only speed. No proof rests on them; those are in `lmps/tolerances.py`.

Work is counted in multiplications, roughly. The search is steered by work and not by time, so that
it takes the same course in every run. CONTRIBUTING.md says how to set these values.
"""

# The clock
WORK_PER_SECOND = 2.5e9  # turns a share of the time limit into work
WORK_PER_READING = 8_000_000  # between two readings of the clock, which is a few milliseconds
ORACLE_WORK = 30  # the work for each period of a compiled worst case
START_SHARE = 0.25  # the largest share of the time limit that is spent before the tree search
GRACE_SECONDS = 0.3  # a solve that has no portfolio yet may pass its limit by this much

# The tree
SUBTREE_NODES = 1000  # nodes searched below each of SCIP's nodes
# The LP may minimise cardinality if the minimum weights sum to no more than the first of these, or
# under the volatility the second.
SLIGHT_MINIMUMS = (0.03, 0.25)
IDLE_WEIGHT = 2.0  # it also may if the incumbent gives each asset this many times its minimum
NODES_ALONE = 100  # nodes searched before other threads join
MOST_WAITING = 48  # branches on the stack; each keeps a copy of the LP
EXACT_NODES = 20_000  # for this many nodes the search aims at a small gap, to settle near ties
TOLERANCE_SHARES = (0.01, 0.99)  # the share of the tolerance that it aims at then, and afterwards
HEURISTIC_DIVES = 3  # short tree searches of the heuristic formulation
DIVE_NODES = 100  # nodes in each of those dives
CONFIRMING_NODES = 2000  # nodes searched after SCIP has found a mandate to be infeasible

# The best ratio
FIRST_RATIO = 0.1  # the ratio that is tried before there is a portfolio
YOUNG_NODES = 2000  # a better portfolio within this many nodes starts a new step
LEAST_RISK_SHARE = 0.1  # the largest share of the time limit for the bound on the risk

# The greatest return
LEVEL_STEPS = 2  # after so many better portfolios in a row, a step aims halfway to the bound
COARSE_TOLERANCE = 1e-2  # of the bound from any number of assets

# A range for the number of assets
FIRST_NODES = 200  # each size first gets its heuristics and about so many nodes

# Objective probing. Its seconds are nominal ones, counted in work.
PROBING_START_SHARE = 0.2  # probing begins after this share of the time limit
PROBING_START_SECONDS = 20.0  # it begins after these seconds if that is earlier
SUBTREE_SHARE = 0.05  # once it has begun, a subtree gets at most this share of the time limit
PROBING_SHARES = (0.03, 0.15)  # its share of the time so far: at the start, and at the limit
OUT_OF_REACH = 8.0  # a proof that would take this many time limits is out of reach
OUT_OF_REACH_SHARE = 0.9  # probing's share of the time when the proof is out of reach
PROBE_NODES = 200  # nodes that a probe searches at a time
PROBE_GROWTH = 3.0  # each probe is planned to take this many times as long as the last
LEAST_PROBE_GROWTH = 1.3  # the least such factor that is worth a probe
PROBE_STEPS = (0.03, 0.3)  # the least and the largest share of the gap that one probe closes
PROBE_OVERRUN = 4.0  # a probe that takes this many times as long as planned is given up
SHORT_PROBE = 0.01  # a probe under this share of the time limit says nothing about the whole proof
LEAST_HORIZON = 1.5  # on a fast machine, plans reach at least to this multiple of the work so far
WIDE_GAP = 0.25  # past this gap, a better incumbent is worth more than a better bound
WIDE_GAP_TABU_SHARE = 2.0  # at a wide gap, the tabu search gets this multiple of the nodes' work

# Restarts of the tabu search, while the gap is wide
RESTART_WORK = 3.0  # restarts get this multiple of all other work
CORES = (3.0, 12.0)  # the range of a core's size, as a multiple of the assets that the LP holds
DRAWN = 0.6  # the share of the core that is drawn
STAYING = (0.0, 0.3, 0.5)  # a restart keeps one of these shares of the incumbent's assets
ROUNDING_KEEPS = 0.9  # the share of the held assets that each round of rounding keeps
ROUNDING_NOISE = 0.15  # the standard deviation of the noise on their log weights
RESTART_PATIENCES = (4, 8, 20)  # a restart ends after one of these numbers of moves without a gain

# Branching: a score is (gain of leaving out) × (gain of taking) × weight / z^power
PRIOR_MOVES = (0.2, 0.5)  # [taken]: how much z the mean gain of all assets counts as
LEAST_MOVE = 1e-3  # a smaller change of z counts as this
LEAST_GAIN = 1e-9  # keeps the mean gain above 0
WEIGHT_OFFSET = 0.004  # is added to each weight, so that an asset without one still has a score
Z_POWER = 0.55
CARDINALITY_Z_POWER = 0.8  # the power of z under the minimum-cardinality LP
MEAN_WEIGHT_STEP = 0.1  # the step of the moving mean of the weights

# A node's LP
GROUPS = 8  # of assets that share a Benders cut; more groups need fewer rounds, but slow each pivot
# The LP has room for the least of BASE_ROWS + ROWS_PER_P × p, FEW_ROWS + ROWS_PER_ASSET × n and
# MOST_ROWS rows.
BASE_ROWS = 200
ROWS_PER_P = 6
FEW_ROWS = 40
ROWS_PER_ASSET = 4
MOST_ROWS = 600
STORED_ROWS = 6  # the store holds this many times those rows, for the saved copies of the LP
ROOT_ROUNDS = 3000  # rounds of cuts at the root of a subtree
NODE_ROUNDS = 150  # rounds of cuts at any other node
ROUNDS_PER_PURGE = 8  # slack cuts are dropped this often from a crowded LP
PURGE_FILL = 0.7  # an LP is crowded once this share of its rows is in use
SUPPORT = 1e-6  # a smaller z counts as 0
WHOLE = 1e-5  # a z this near to 1 counts as 1

# The simplex method
LIMIT_OVERRUN = 1e-7  # it stops this far past the limit
SCANS = 2  # after this many scans, the ratio test leaps ahead by bisection
LEAPS = 40  # the most steps of that bisection
LEAP_GROWTH = 3.0  # until it has an upper end, each step is this many times the last
PIVOT_WORK = 2000  # the work of a pivot, beside that on its row
PIVOTS_PER_INVERSION = 250
# One call ends after BASE_PIVOTS + PIVOTS_PER_ROW × rows pivots.
BASE_PIVOTS = 200
PIVOTS_PER_ROW = 10

# Sifting
NODE_WORKING_SET = 120  # columns in the working set of a node's LP
WORKING_SET_PER_P = 4  # further columns for each of the p assets, under a budget
Y_KEY_FACTOR = 0.01  # the reduced cost of a y counts this much beside that of a z
# The risk LP's working set has BASE_WORKING_SET + WORKING_SET_PER_ROOT × √T columns.
BASE_WORKING_SET = 40
WORKING_SET_PER_ROOT = 3.5
SIFTING_WORTH = 1.4  # with fewer movable columns than this times the wanted ones, all are taken
SIFTING_GROWTH = 1.3  # the working set grows by this factor each time that it proves too small
SIFTING_PATIENCE = 5  # the least number of pivots before a wide working set is narrowed
SIFTING_TRIES = 12  # steps of the bisection for the keys' threshold
SIFTING_SLACK = 0.12  # that bisection may miss the wanted number of columns by this share

# Violated rows and Benders cuts are added while they would close more than a share of the gap.
ROOT_GAP_SHARE = 0.2
NODE_GAP_SHARE = 0.5
RISK_SHARE = 0.01  # a risk cut is also added if it is violated by this share of the risk
BENDERS_SHARE = 2e-3  # Benders cuts are also added if they are violated by this share of F
LEAST_PRICE = 1e-12  # a smaller multiplier counts as this
IDLE_BUDGET = 1e-7  # under this multiplier, pooled covers come before Benders cuts
GROUP_SHARE = 0.5  # a group's cut must have this share of the groups' mean violation
STABILISED_GROUP_SHARE = 0.1  # the same share for a cut from the core point
CORE_POINT_STEP = 0.3  # the core point moves this share of the way to the LP's in each round
STABILISED_VIOLATION = 0.1  # a risk cut from the core point needs this share of the most violation
SPARSE_SHARE = 0.3  # with z on fewer of the assets, the radii are found by bisection
FULL_MASS = 1.0 - 1e-7  # the z-mass that serves an asset
LINK_VIOLATION = 0.01
LIMIT_VIOLATION = 1e-8
SUPPORT_VIOLATION = 1e-4
LINK_FILL = 0.2  # of the LP's rows

# Covers
ROOT_COVERS = 10  # new covers at the root of a subtree
NODE_COVERS = 1  # new covers at any other node
POOL_WORDS = 2**20  # the pool's covers take at most this many words
POOL_PER_ASSET = 500  # the pool holds at most this many covers for each asset
UNMET_COVERS = 2048  # a node takes at most this many covers from the pool
NEW_COVERS = 6144  # its hitting-set search may add this many
TABLED_COVERS = 1088  # not a power of two, whose strides would collide in the cache
POOLED_PER_ROUND = 5  # pooled covers that the LP gets in one round
COVER_WORK = 20  # the work of finding an unmet cover
TABLE_WORK = 2  # the work of one entry in the table of covers
USEFUL_MASS = 0.9  # a cover with more z-mass than this is not worth a row
LOCAL_SPREAD = 1e-3  # with less weight above the minimums, there are no local covers
LOCAL_MARGIN = 0.3  # a local cover's threshold is an estimate, so it aims this share of a gap lower
LEAST_RISK_PRICE = 1e-4  # below it, the LP's multipliers say nothing in units of safety
UNPRICED_GAP = 0.003  # below that price, the gap counts as this share of the cutoff

# Gathering the assets that a cover leaves out
TARGET_OFFSET = 1e-7  # gathered assets stay this far under the cutoff
NEAR_TARGET = 2e-3  # an asset that comes this near to the target is not gathered, to save pivots
LEFT_OUT_MASS = 0.7  # gathering fails once the assets that did not fit have this much z
FIRST_BATCH = 0.3  # the first guess at the share of the support that fits
BATCH_STEP = 0.3  # the step of the moving mean of that share
BATCH_SHARE = 0.75  # this part of the assets that are expected to fit is gathered at once

# Shortening a cover by an LP that puts a cost on each score near the threshold
SPARSIFYING_ROUNDS = 1
SPARSIFYING_PRECISION = 0.05
SCORE_COST_WIDTH = 0.2  # distances from the threshold are measured in this share of |threshold|
LEAST_THRESHOLD = 0.05  # a smaller |threshold| counts as this
SCORE_COST_DECAY = 2.0  # a score's cost fades this fast with its squared distance
SCORE_COST_DEPTH = 1.5  # a score this many widths below the threshold costs nothing
SCORE_COST_RELIEF = 10.0  # how much an asset's reduced cost lowers the cost of its score

# The hitting-set search. Its depth is the number of assets that are still to be chosen.
FIRST_DEPTH = 5.0  # the first limit on the depth; it must not pass MOST_DEPTH
MOST_DEPTH = 9
DEPTH_GAINED = 0.7  # the limit rises by this when a search at the limit ends
DEPTH_LOST = 0.5  # the limit falls by this when a search gives up
HITTING_NODES = 4.0  # a search may take the work of this many nodes with an LP
NODE_WORK_STEP = 0.1  # the step of the moving mean of such a node's work
COVER_REWARD = 1.5  # a new global cover raises the allowed work by this multiple of its own
EVALUATION_PENALTY = 2.0  # evaluating sets lowers the allowed work by this multiple of its own
MOST_HITTING_WORK = 1.5e9  # rewards take the allowed work no further than this
HITTING_WORK_PER_NODE = 5_000_000  # this much counts as one of a subtree's nodes
REWEIGHING_DEPTH = 4  # with this many to choose, the assets' priorities follow each new cover
# The covers' lengths are counted anew when a level keeps less than this share of the free assets.
RECOUNTING_SHARE = 0.8
# A cover is short up to a length of SHORT_FACTOR × the shortest one's + SHORT_EXTRA.
SHORT_FACTOR = 2
SHORT_EXTRA = 3
COUNTED_COVERS = 50  # the priorities come from this many short covers
FREE_ASSET_PENALTY = 0.1  # the least penalty for a free asset in a new cover
GATHERED_PENALTY = 0.2  # an asset with a higher penalty is gathered, to keep it out of the cover
FURTHER_ASSETS = 45  # the most assets that are gathered beside a set
FURTHER_FAILURES = 2  # that gathering ends once this many have not fitted
LEVEL_WORK = 200  # the work of a step to the next level
LISTING_WORK = 7  # the work for each cover or asset in a list
NARROWING_WORK = 80  # the work of testing one word of assets against the budget
COARSE_PER_WORK = 5  # this many coarse distances count as one unit of work

# The risk LP
PRICE_LIMIT = 1e4  # the upper bound of a limit's price λ
# A set that needs a higher price is solved again, with the limits' columns times the next of these.
PRICE_UNITS = (1.0, 1e3, 1e6)
SCORE_LIMIT = 1e6  # the bound of the variables t and s
RELEASE = 1e3  # a right-hand side that no member's row reaches
SPARE_ROWS = 10
VERTICES_PER_P = 2
SPARE_VERTICES = 24
VERTEX_ROUNDS = 2000
VERTICES_PER_MEMBER = 30  # while assets are gathered; one that needs more is left out
SMOOTHING_STEP = 0.2  # from the centre towards the LP's portfolio
ROUGH_PRECISION = 0.01  # from here on, columns outside the working set are not priced
SUPPORTING_ROWS_PER_P = 2
SUPPORT_SHARE = 0.3  # of the precision; a supporting row that is missed by less is not added
STALLS = 20  # calls of the simplex method that may leave the value where it is
ROUNDS_PER_MEMBER = 20

# The QP of the volatility
PRICED_MEMBERS = 24  # the least number of members that are priced for one pivot
ENTRY_WORK = 6  # the work of one entry of the KKT matrix
STEP_WORK = 400  # the work of a step, beside its products
REFINEMENTS = 4  # rounds of iterative refinement
TARGET_ROUNDS = 8  # steps of Dinkelbach's method on one set, if M has a linear term
SHORTENING_ROUNDS = 2  # attempts to shorten a cover
SHORTENING_ASSETS = 40  # the most assets that one attempt tries
SHORTENING_FAILURES = 2  # an attempt ends once this many have not fitted

# The diagonal of the perspective cuts
DIAGONAL_ASSETS = 500  # the barrier method runs on markets up to this size
DIAGONAL_STEPS = 16  # its Newton steps
DIAGONAL_WEIGHTS = (0.5, 16.0)  # the weight of its objective in the first step and in the last
DIAGONAL_CLEARANCE = 1.3  # this multiple of a step must stay feasible
DIAGONAL_CUBES_PER_SECOND = 1e10  # a step is expected to take n³ over this many seconds
USEFUL_DIAGONAL = 0.03  # the cuts are used from this share of the incumbent's variance on
USEFUL_MINIMUMS = 0.015  # they are also used if it has this much weight at its minimum weights

# The perspective relaxation
ROOT_PERSPECTIVE_ROUNDS = 40  # the most times that it is solved at the root of a subtree
NODE_PERSPECTIVE_ROUNDS = 3  # the same at any other node
PERSPECTIVE_RISE = 0.05  # it is solved again if that may close this share of the gap
# The next two are in typical variances. A much larger quotient ruins the inverse by round-off.
ROW_PENALTY = 100.0  # of the augmented Lagrangian
PERSPECTIVE_RIDGE = 3e-4
LEAST_SLOPE = 1e-6  # times a typical weight; an item with a smaller slope stays where it is
LEAST_KNEE = 1e-3  # of a typical weight
LEAST_COUNT_PRICE = 1e-3  # of the typical price of Σz; a smaller one counts as this
COUNT_PRICE_STEP = 4.0  # one round changes a larger one by at most this factor
LEAST_MOVABLE = 0.05  # the penalty on Σz counts on at least this much z to follow its price
LARGEST_CUT = 1e4  # the LP gets no cut whose coefficients are longer
FULL_SHARE = 1e-3  # in a branching score, an asset with z = 1 counts as this much below

# A cap on a volatility, such as the tracking error
COARSENESS = 1e4  # a set's first evaluation may pass it by this many times the tolerance
MEAN_ROW_STEP = 0.1  # of the moving mean at which the risk LP gets its supporting rows
DEAR_LPS_PER_MOVE = 25
CURVED_PRICED_WORK = 4  # the tabu search first gets this multiple of its usual work
MOST_CUT_ASSETS = 30  # with any number of more assets, an interior-point method proposes weights
PROPOSED_GAP = 1e-6  # the risk LP then seeks no bound that is nearer to those
CAP_ROUNDS = 40  # of the search for its price on one set
CAP_PRECISION = 0.5  # that search uses this share of the miss that is aimed at
CAP_PRICE_POWER = 0.6  # its price in the perspective relaxation follows the variance to this power
CAP_PRICE_STEP = 2.0  # one round changes that price by at most this factor
CAP_PRICE_RISE = 4.0  # further rounds are expected to gain this multiple of one
CAP_PRICE_DRIFT = 1.3  # the swap prices keep its price until the true one differs by this factor

# Going through all sets, under the volatility
PAIR_WORK = 1  # the work of testing one set
PAIR_ROW_WORK = 40  # the work of beginning a row of such tests
MOST_LISTED_SETS = 20_000  # with more sets that may be of interest, it gives up
ALL_SETS_SECONDS = 60.0  # it is tried if it takes at most so many nominal seconds ...
ALL_SETS_SHARE = 0.7  # ... and at most this share of the time limit
TREE_FIRST = 0.15  # the tree search first gets this share of those seconds ...
TREE_FIRST_SECONDS = 0.05  # ... and at least so many

# Swap prices
SWAP_RIDGE = 1e-8  # added to each variance
SWAPS_PER_INVERSION = 2000
TRUSTED_ERROR = 0.01  # the tabu search follows them alone if they miss the risk by less
USEFUL_ERROR = 0.25  # they help to rank the swaps if they miss it by less
BRIEF_PATIENCE = 30  # it first follows them for this times p moves without a gain
PRICED_PATIENCE = 2.0  # or if the gap is wide, for this times n p moves
PRICED_MOVE_WORK = 30  # times n p; it allows this much work for each of those moves
PRICED_SHARE = 0.6  # for at most this share of the time limit

# Tabu search. Its patience is the number of moves in a row that may bring no better portfolio.
PATIENCE_PER_ASSET = 0.25
MOST_PATIENCE = 100
START_EFFORT = 0.06  # the share of the patience that is used before the tree search
ACTIVE_TABU_SHARE = 0.15  # its multiple of the nodes' work just after a better portfolio
IDLE_TABU_SHARE = 0.02  # its multiple of the nodes' work long after one
RESUMED_PATIENCES = 10  # a resumed solve begins as if that many had passed without a gain
MOVES_PER_RETURN = 500  # it returns to the incumbent after this many moves
SWAP_WORK = 8  # the work of finding F for one swap
SWAP_ROUGHNESS = 1e-3  # the precision of the weights of a set that cannot be the best
LPS_PER_MOVE = 100
SCORE_DAMPING = 0.33  # the share of a bound's gain that a swap is expected to bring
INFEASIBLE_LOSS = 1e3  # the loss for a set without weights, and for each asset that is miscounted
LEAST_SWAP_GAIN = 1e-9
REMEMBERED_SCORES = 24
DRAWS = 1009  # pairs of random numbers, which are used in a cycle
OUT_TENURE = 3  # an asset that left stays out for this many moves
OUT_TENURE_RANGE = 12  # it stays out for a random number of further moves, up to this
IN_TENURE_SHARE = 1 / 3  # an asset that came stays in for up to about this share of p moves
BUDGET_PENALTY = 0.01  # the first penalty for each unit over the budget
CAP_PENALTY = 10.0  # the first penalty for each unit over the risk cap
# After each move the penalty changes by a factor of PENALTY_STEP plus up to PENALTY_STEP_RANGE.
PENALTY_STEP = 1.08
PENALTY_STEP_RANGE = 0.25
LEAST_PENALTY = 1e-7
MOST_PENALTY = 1e5
