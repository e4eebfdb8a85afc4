"""Values that affect only speed. No proof rests on them; those are in `lmps/tolerances.py`."""

# The clock. The search is steered by work, so that it takes the same course in every run
WORK_PER_SECOND = 2.5e9  # multiplications, roughly. It turns a share of the time limit into work
WORK_PER_READING = 8_000_000  # a few milliseconds
ORACLE_WORK = 30  # for each period of a compiled worst case
START_SHARE = 0.25  # of the time limit, at most, before the tree search begins
GRACE_SECONDS = 0.3  # past the limit, for a solve that has no portfolio yet

# The tree
SUBTREE_NODES = 1000  # searched at each of SCIP's nodes
# The LP minimises cardinality if the minimum weights sum to no more (the second is for a QP), ...
SLIGHT_MINIMUMS = (0.03, 0.25)
IDLE_WEIGHT = 2.0  # ... or if the incumbent gives each asset this many times its minimum
NODES_ALONE = 100  # before other threads join
MOST_WAITING = 48  # branches on the stack; each keeps a copy of the LP
EXACT_NODES = 20_000  # until then the search aims at the first share of the tolerance, ...
TOLERANCE_SHARES = (0.01, 0.99)  # ... so that near ties are settled
HEURISTIC_DIVES = 3
DIVE_NODES = 100
CONFIRMING_NODES = 2000  # after SCIP has found a mandate to be infeasible

# The best ratio
FIRST_RATIO = 0.1  # before there is a portfolio
YOUNG_NODES = 2000  # until then, a better portfolio starts a new step
LEAST_RISK_SHARE = 0.1  # of the time limit, at most, for the bound on the risk

# Objective probing. Its seconds are nominal ones, counted in work
PROBING_START_SHARE, PROBING_START_SECONDS = 0.2, 20.0  # it begins at the earlier of these
SUBTREE_SHARE = 0.05  # of the time limit: from then on, the longest search of one subtree
PROBING_SHARES = 0.03, 0.15  # of the time so far: at the start, and at the limit
OUT_OF_REACH = 8.0  # the proof is, if it would take this many time limits; ...
OUT_OF_REACH_SHARE = 0.9  # ... probing then gets this share
PROBE_NODES = 200  # at a time
PROBE_GROWTH, LEAST_PROBE_GROWTH = 3.0, 1.3  # of the time, from one probe to the next
PROBE_STEPS = 0.03, 0.3  # the least and the largest share of the gap that one probe closes
PROBE_OVERRUN = 4.0  # a probe that takes this many times as long as planned is given up
SHORT_PROBE = 0.01  # of the time limit; shorter probes say nothing about the whole proof
LEAST_HORIZON = 1.5  # times the work so far, on a machine that outruns WORK_PER_SECOND
WIDE_GAP = 0.25  # past this gap, a better incumbent is worth more than a better bound, ...
WIDE_GAP_TABU_SHARE = 2.0  # ... so the tabu search gets this multiple of the nodes' work

# Restarts of the tabu search, while the gap is wide
RESTART_WORK = 3.0  # times that of all else
CORES = 3.0, 12.0  # the range of a core's size, as a multiple of the assets that the LP holds
DRAWN = 0.6  # the share of the core that is drawn
STAYING = 0.0, 0.3, 0.5  # shares of the incumbent's assets that are kept
ROUNDING_KEEPS, ROUNDING_NOISE = 0.9, 0.15  # of the held assets in each round, by noisy weights
RESTART_PATIENCES = 4, 8, 20

# Branching: a score is (gain of leaving out) × (gain of taking) × weight / z^power
PRIOR_MOVES = (0.2, 0.5)  # [taken]: how much z the mean gain of all assets counts as
LEAST_MOVE = 1e-3
LEAST_GAIN = 1e-9
WEIGHT_OFFSET = 0.004  # so that an asset without weight still has a score
Z_POWER = 0.55
CARDINALITY_Z_POWER = 0.8
MEAN_WEIGHT_STEP = 0.1
PSEUDOCOSTS_CARRIED = 0.25  # so that a solve's own gains soon outweigh those of its warm start

# A node's LP
GROUPS = 8  # of assets that share a Benders cut; more groups need fewer rounds, but slow each pivot
BASE_ROWS = 200
ROWS_PER_P = 6
MOST_ROWS = 600
FEW_ROWS, ROWS_PER_ASSET = 40, 4  # a small market needs no more than these give
STORED_ROWS = 6  # times the LP's own, for the copies that wait
ROOT_ROUNDS = 3000
NODE_ROUNDS = 150
ROUNDS_PER_PURGE, PURGE_FILL = 8, 0.7  # slack cuts go that often, once the LP is that full
LIMIT_OVERRUN = 1e-7  # the simplex method stops this far past the limit
SUPPORT = 1e-6  # a smaller z counts as 0 ...
WHOLE = 1e-5  # ... and one this near to 1 as 1
SCANS = 2  # of the ratio test; if more columns must be flipped, it leaps ...
LEAPS, LEAP_GROWTH = 40, 3.0  # ... at most this often, each time that much further
PIVOT_WORK = 2000  # beside that on its row
NODE_WORKING_SET, WORKING_SET_PER_P = 120, 4  # columns; the second counts under a budget
Y_KEY_FACTOR = 0.01  # beside z's, which is 1
BASE_WORKING_SET, WORKING_SET_PER_ROOT = 40, 3.5  # of the risk LP: a number, and more with √T
SIFTING_WORTH = 1.4  # with fewer movable columns than this times the wanted ones, all are taken
SIFTING_GROWTH = 1.3  # each time that a solve finds its working set too small
SIFTING_PATIENCE = 5  # pivots on all columns, and more later, before they are narrowed down
SIFTING_TRIES, SIFTING_SLACK = 12, 0.12  # of the search for the keys' threshold
PIVOTS_PER_INVERSION = 250
BASE_PIVOTS, PIVOTS_PER_ROW = 200, 10  # one call of the simplex method ends after these

# Violated rows and Benders cuts are added while they would close more than a share of the gap ...
ROOT_GAP_SHARE = 0.2
NODE_GAP_SHARE = 0.5
RISK_SHARE, BENDERS_SHARE = 0.01, 2e-3  # ... or are violated by this share of their criterion
LEAST_PRICE = 1e-12
IDLE_BUDGET = 1e-7  # under this multiplier, pooled covers come before Benders cuts
GROUP_SHARE, STABILISED_GROUP_SHARE = 0.5, 0.1  # of the mean violation, for one group's cut
CORE_POINT_STEP = 0.3  # of the way to the LP's point, in each round
STABILISED_VIOLATION = 0.1  # the least share of the largest one, for a risk cut at the core point
SPARSE_SHARE = 0.3  # with z on fewer of the assets, the radii are found by bisection
FULL_MASS = 1.0 - 1e-7  # the z-mass that serves an asset
LINK_VIOLATION = 0.01
LIMIT_VIOLATION = 1e-8
SUPPORT_VIOLATION = 1e-4
LINK_FILL = 0.2  # of the LP's rows

# Covers
ROOT_COVERS = 10
NODE_COVERS = 2
POOL_WORDS, POOL_PER_ASSET = 2**20, 500  # the pool is as large as the smaller of these allows
UNMET_COVERS, NEW_COVERS = 2048, 6144  # of a node: from the pool, and from its hitting-set search
TABLED_COVERS = 1088  # not a power of two, whose strides would collide in the cache
POOLED_PER_ROUND, POOLED_SHARE = 5, 0.3  # with at least this share of the first one's strength
COVER_WORK, TABLE_WORK = 20, 2  # of finding an unmet cover; of one entry in the table
USEFUL_MASS = 0.9  # a cover with more z-mass than this is not worth a row
TARGET_OFFSET = 1e-7  # gathered assets stay this far under the cutoff
GATHERED_Z, LEFT_OUT_MASS = 0.02, 0.7  # gathering ends below this z, and fails past that mass
FIRST_BATCH, BATCH_STEP, BATCH_SHARE = 0.3, 0.3, 0.75  # of the assets that are gathered at once
NEAR_TARGET = 2e-3  # an asset that comes this near to the target is left out, to save pivots
LOCAL_SPREAD = 1e-3  # with less weight above the minimums, there are no local covers
LOCAL_MARGIN = 0.3  # of the gap; a local cover's LP sees only an estimate of its threshold
LEAST_RISK_PRICE = 1e-4  # below it, the LP's multipliers say nothing in units of safety ...
UNPRICED_GAP = 0.003  # ... and the gap counts as this share of the cutoff
SPARSIFYING_ROUNDS = 1
SPARSIFYING_PRECISION = 0.05
SCORE_COST_WIDTH, LEAST_THRESHOLD = 0.2, 0.05  # of |threshold|: a score's cost fades ...
SCORE_COST_DECAY, SCORE_COST_DEPTH = 2.0, 1.5  # ... this fast, and ends this many widths below it
SCORE_COST_RELIEF = 10.0  # assets with a reduced cost count less

# The hitting-set search
FIRST_DEPTH = 4.0
MOST_DEPTH = 9
DEPTH_GAINED, DEPTH_LOST = 0.25, 0.5  # by a search at the limit that ends; by one that gives up
HITTING_NODES, NODE_WORK_STEP = 12.0, 0.1  # it may take the work of these nodes with an LP, ...
COVER_REWARD, EVALUATION_PENALTY = 1.5, 2.0  # ... more and less by these multiples of their work
MOST_HITTING_WORK = 1.5e9
HITTING_WORK_PER_NODE = 5_000_000  # this much counts as one of a subtree's nodes
REWEIGHING_DEPTH = 4  # with this many to choose, the assets' priorities follow each new cover
# No asset is tested against the budget while this share of the typical savings would meet it
EASY_SAVING = 0.8
# The covers' lengths are counted anew when a level keeps less than this share of the free assets
RECOUNTING_SHARE = 0.8
SHORT_FACTOR, SHORT_EXTRA, COUNTED_COVERS = 2, 3, 50  # a cover is short beside the shortest
FREE_ASSET_PENALTY, GATHERED_PENALTY = 0.1, 0.2  # for an asset in a new cover
FURTHER_ASSETS, FURTHER_FAILURES = 45, 2  # that are gathered beside a set; that may not fit
LEVEL_WORK = 200
LISTING_WORK = 7
NARROWING_WORK = 80
COARSE_PER_WORK = 5

# The risk LP
PRICE_LIMIT = 1e4  # on λ; a set that needs more is solved again ...
PRICE_UNITS = (1.0, 1e3, 1e6)  # ... with the limits' columns multiplied by the next of these
SCORE_LIMIT = 1e6  # on t and s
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
PRICED_MEMBERS = 24  # at least, for one pivot
ENTRY_WORK, STEP_WORK = 6, 400  # of one entry of the KKT matrix; of a step, beside its products
REFINEMENTS = 4
TARGET_ROUNDS = 8  # of Dinkelbach's method on one set, if M has a tilt
SHORTENING_ROUNDS, SHORTENING_FAILURES = 2, 2  # of a cover; assets that may not fit in each
SHORTENING_ASSETS = 40  # that are tried in each

# Perspective cuts
DIAGONAL_ASSETS, DIAGONAL_STEPS = 300, 16  # Newton's method runs up to this size, for these steps
DIAGONAL_WEIGHTS, DIAGONAL_CLEARANCE = (0.5, 16.0), 1.3  # this multiple of a step must be inside
DIAGONAL_CUBES_PER_SECOND = 1e10
USEFUL_DIAGONAL, DOMINANT_DIAGONAL = 0.03, 0.9  # its shares of the incumbent's variance
PERSPECTIVE_ROUNDS, NEARLY_FULL = 2, 0.2  # it is solved again if a z is this far on the wrong side
SIFTING_ROUNDS, SIFTED_ASSETS = 60, 30  # each round adds at most these assets, ...
SIFTED_SHARE, SIFTED_GAIN = 0.3, 1e-4  # ... with this share of the best gain, or of the cutoff

# Tabu search
PATIENCE_PER_ASSET, MOST_PATIENCE = 0.25, 100  # moves in a row without a better portfolio
START_EFFORT = 0.06  # of that patience, before the tree search
ACTIVE_TABU_SHARE, IDLE_TABU_SHARE = 0.5, 0.02  # of the nodes' work, after a gain and long after
RESUMED_PATIENCES = 10  # a resumed solve begins as if that many had passed without a gain
MOVES_PER_RETURN = 500  # to the incumbent
SWAP_WORK = 8  # of costing one
SWAP_ROUGHNESS = 1e-3  # of the weights of a set that cannot be the best
LPS_PER_MOVE = 100
SCORE_DAMPING = 0.2  # the share of a bound's gain that a swap is expected to bring
INFEASIBLE_LOSS = 1e3  # what a set without weights counts as, and each asset that is miscounted
LEAST_SWAP_GAIN = 1e-9
REMEMBERED_SCORES = 24
DRAWS = 1009
OUT_TENURE, OUT_TENURE_RANGE = 3, 12  # moves for which an asset that left stays out
IN_TENURE_SHARE = 1 / 3  # of p: the range of those for which one that came stays in
BUDGET_PENALTY, CAP_PENALTY = 0.01, 10.0  # at first
PENALTY_STEP = 1.08
PENALTY_STEP_RANGE = 0.25
LEAST_PENALTY = 1e-7
MOST_PENALTY = 1e5
