"""Every margin that an answer's validity or precision rests on.

Returns are measured in their mean absolute value here, and distances in their mean, so nothing
depends on the data's unit. Values that affect only speed are in `solver/kernels/tuning.py`.

From the finest to the coarsest, each margin must cover the error that the one before allows:

    EPSILON < ROUND_OFF < SCORE_MARGIN < SET_PRECISION < RISK_CUT < CUTOFF_MARGIN < NEGLIGIBLE
"""

# Round-off. A rule gives this much away before it removes anything.
EPSILON = 1e-15  # of one short sum, relative to the size of its terms
UNDERFLOW = 1e-200  # a smaller sum of squares counts as 0
ROUND_OFF = 1e-11  # of a bound whose multipliers are near 1
MULTIPLIER_ERROR = 1e-14  # more of it for each unit of |multiplier| (1 + |right-hand side|)
SCORE_MARGIN = 1e-10  # an asset this near a cover's threshold stays in the cover
VARIANCE_ERROR = 1e-13  # of y·Σy, as a share of (Σ y_j σ_j)²
LARGEST_REACH = 1e3  # of that sum, in a y whose gradient gives scores
PERSPECTIVE = 1e-10  # of a perspective cut, as a share of the size of its terms
SCHUR = 1e-10  # the share of each variance that is taken off before sets are enumerated
CARDINALITY = 1e-6  # a node needs more than p assets if its bound says so by this much
RAY_MARGIN = 1e-10  # a Farkas certificate must hold by this, per unit of its largest multiplier

# What counts as feasible. Bounds hold for the limits as widened here.
WEIGHT_SUM = 1e-11  # p times 1/p is not always 1
BUDGET = 1e-10  # relative; sums of the same distances in another order still tie
CAP = 5e-10
FLOOR = 5e-10  # at most, since a floor between nearly equal means ...
FLOOR_OF_SPREAD = 1e-8  # ... may move only by this share of their spread ...
FLOOR_ROUND_OFF = 1e-13  # ... but always by more than the error of a mean
LIMIT = 1e-9  # a mandate's linear limits, as a share of their largest number, and its turnover
LIMIT_MISS = 2e-9  # weights that an LP leaves this far outside those still count
CURVED_MISS = 1e-7  # relative; weights may pass a cap on the tracking error by this much
CURVED_AIM = 0.02  # they aim at this share of that, so that their risk can serve as a cap
CURVED_ROUND_OFF = 1e-14  # of the square of that error, as a share of (Σ x_j σ_j)²
LEAST_TRACKING_ERROR = 1e-3  # of the median asset's; round-off would hide a lower cap
LEAST_DIAGONAL = 1e-8  # of the covariance's trace; a smaller eigenvalue gives no perspective cuts
DIAGONAL_MARGIN = 1e-3  # the share of the diagonal part that is left in the covariance
EXCESS = 1e-7  # a portfolio beats the risk-free rate if it expects this much more
RISKLESS = 1e-6  # one that does so with no more risk than this leaves the ratio without a maximum
HUGE_RATIO = 100  # per period; a riskless portfolio with a lower one has next to no excess return
ASYMMETRY = 1e-6  # of a covariance, in units of the two assets' volatilities
INDEFINITE = 1e-10  # a negative eigenvalue of the correlations, as a share of the largest

# What counts as better, and as proven.
IMPROVEMENT = 1e-12  # a new incumbent must gain this
SET_PRECISION = 1e-9  # a set's best weights and its bound meet within this
RISK_CUT = 2e-9  # a node's LP may overrate M by this; it must exceed PRIMAL
CUTOFF_MARGIN = 5e-9  # the cutoff lies at least this far above the incumbent
CAP_MISS = 1e-8  # a set whose bound meets the cap counts if its weights miss it by no more
NEGLIGIBLE = 2e-8  # a difference of bound and objective that is none, so that 0 can be proven
NEGLIGIBLE_RATIO = 2e-7  # the same for the ratio of excess return to risk
NEGLIGIBLE_RETURN = 1e-6  # the same for the expected return, which a cap on the risk decides
OUTLIER_FACTOR = 100  # for NEGLIGIBLE, a unit is at most this many times the median asset's own
CONTRADICTION = 1e-6  # a portfolio that beats a bound by this shows the bound to be wrong
SAME_COST = 1e-8  # relative; on a frontier, values of F that are nearer count as equal

# The check outside the solver. These are in the problem's own units, and coarser than the above.
CHECKED_WEIGHT = 1e-8
CHECKED_VALUE = 1e-9  # of the floor, the cap and the bound; NEGLIGIBLE where that is more
CHECKED_STATEMENT = 1e-10  # relative; of a stated value against the recomputed one
CHECKED_DUAL_SET = 1e-8  # relative; of a user's worst case against the user's risk

# Certificates. The checker has its own margins, and proves them.
CERTIFIED_SHARES = (0.95, 0.999)  # of the tolerance: what the search aims at, and what is stated
CERTIFIED_ROOM = 1e-8  # the least that lies between those two
CERTIFIED_RATIO_SHARE = 0.05  # of what lies between them, the search for a ratio leaves this
CERTIFIED_RATIO_ROOM = 1e-4  # relative; the most that round-off may add to a ratio's proven gap
SAME_NUMBER = 1e-13  # relative; a certificate's problem against the cell's

# The simplex method. It only proposes multipliers, so these limit precision and not validity.
PRIMAL = 1e-9
DUAL = 1e-10
SMALLEST_PIVOT = 1e-8
DEPENDENT_COLUMN = 1e-11  # no larger pivot is left for it when the basis is inverted
PIVOT_DRIFT = 1e-6  # relative; between the pivot as found in its row and in its column
ZERO = 1e-14  # an entry, a multiplier or a weight that is round-off alone
BENDERS_CUT = 1e-7  # the least violation that is cut
PERTURBATION = 1e-9  # of the costs, against degeneracy
PERTURBATION_REACH = 1e-5  # a bound that misses its limit by less is recomputed without it

# The active-set method for the volatility. It too only proposes.
RIDGE = 1e-10  # added to each variance
ROW_GIVE = 1e-7  # a row is missed by this times its price, until the solution is refined

# SCIP.
SCIP_EPSILON = 1e-9  # values that are nearer are equal to it
SCIP_FEASIBILITY = (1e-6, 1e-9)  # its default, and what a second try and one set's LP get
SET_SLACKS = (0.0, 4e-9, 1e-7)  # of the rows of one set's LP, in turn; none is near that tolerance
WIDE_SLACK = 1e-4  # of every limit, where SCIP looks for any portfolio within a mandate
