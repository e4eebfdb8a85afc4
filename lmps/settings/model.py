"""The settings that make a problem of a window. The defaults are the paper's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from lmps.arguments import several
from lmps.errors import InputError
from lmps.settings import values
from lmps.settings.declaring import Declared, declare, declare_flag
from lmps.settings.values import (
    NAME_OR_OBJECT,
    NAMES,
    WEIGHT_LIMIT,
    Format,
    choice,
    file_format,
    number,
    whole,
)

WeightLimit = float | Mapping[str, float] | None
ObjectiveFunction = Literal["min_risk", "max_ratio", "max_return"]
RISK_ALIASES = {"variance": "volatility"}
GAMMAS = tuple(step / 10 for step in range(1, 11))  # of a chain, and of a grid


@dataclass(frozen=True, kw_only=True)
class Target(Declared):
    """Which portfolio is wanted."""

    p: int = declare(5, whole(1), "How many assets to hold.")
    gamma: float | None = declare(
        None, number(ge=0, le=1), "From 0 (risk only) to 1 (the best clustering); 0.5 by default."
    )
    risk_cap: float | str | None = declare(
        None,
        values.FIGURE,
        "The best clustering within this risk: in place of gamma, or in a grid beside it.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelSettings(Declared):
    """docs/method.md, docs/mandates.md and docs/files.md have more on each."""

    risk: Any = declare(
        "cvar",
        NAME_OR_OBJECT,
        "cvar, volatility, semi_deviation, mad, gini, minimax, cdar, or your own: a RiskMeasure in "
        "Python, and file.py:name elsewhere.",
    )
    beta: float = declare(
        0.05,
        number("It is the share of worst scenarios: for a 95% CVaR use 0.05.", gt=0, le=1),
        "The share of worst periods that cvar and cdar average over, so 0.05 for a 95% CVaR.",
    )
    objective_function: ObjectiveFunction = declare(
        "min_risk",
        choice(ObjectiveFunction),
        "min_risk; max_ratio: the expected return above risk_free, over the risk; or max_return: "
        "the greatest expected return within max_risk.",
    )
    max_risk: float | str | None = declare(
        None,
        values.FIGURE,
        "The most risk that max_return may take: a fraction per period, or as 10%/year.",
    )
    min_assets: int | None = declare(
        None, whole(1), "Hold from this many to p assets. By default, exactly p are held."
    )
    covariance: Any = declare(
        "sample",
        NAME_OR_OBJECT,
        "For the volatility and the tracking error: sample, ledoit_wolf, pca, a matrix with names, "
        "a FactorModel, or a function or estimator (file.py:name outside Python).",
    )
    factors: int = declare(10, whole(1), "How many principal components pca takes as factors.")
    covariance_format: Format = declare(
        None,
        file_format("asset", "value", "where", "unit"),
        "That matrix's unit: of fractions or percent a period (fraction, percent), or a year "
        "(annual_fraction, annual_percent).",
    )
    expected_returns: Any = declare(
        None,
        values.BY_ASSET,
        "In place of the window's means: by asset and per period (KO=0.002), a file, which may be "
        "dated, or a function or estimator (file.py:name outside Python).",
    )
    expected_returns_format: Format = declare(
        None,
        file_format("asset", "value", "date", "where", "unit"),
        "The header of its asset, value or date column, as value=Forecast, and its unit: fraction "
        "or percent a period, annual_fraction or annual_percent.",
    )
    distance: Any = declare(
        "pearson",
        NAME_OR_OBJECT,
        "pearson, spearman, kendall, lower_tail, a matrix, or a function of the returns "
        "(file.py:name outside Python).",
    )
    distance_format: Format = declare(
        None,
        file_format("asset", "value", "where"),
        "How to read that matrix's file, as sheet=Distances.",
    )
    threshold: float | None = declare(
        None,
        number("It is a correlation.", ge=-1, le=1),
        "Link only pairs with at least this correlation, and use shortest paths. The network must "
        "stay connected.",
    )
    min_weight: WeightLimit | Literal["equal"] = declare(
        None,
        values.LEAST_WEIGHT,
        "The least weight of a held asset: 1/n by default, and 1/p if it is equal. A mapping sets "
        "it by asset (KO=0.1), with the key default for the others.",
    )
    max_weight: WeightLimit = declare(
        None,
        WEIGHT_LIMIT,
        "The largest weight of an asset; 1 by default. A mapping sets it as for min_weight.",
    )
    probabilities: Sequence[float] | None = declare(
        None,
        values.PROBABILITIES,
        "The scenarios' probabilities, oldest first (as an option, with commas or in a file).",
    )
    decay: float | None = declare(
        None, number(gt=0, le=1), "Weigh each period by this factor times the next one's weight."
    )
    return_floor: str | float | None = declare(
        "index",
        values.FLOOR,
        "The least mean return: that of the index or of equal_weight, none, a fraction per period, "
        "or as 8%/year.",
    )
    required: Sequence[str] = declare((), NAMES, "Assets that must be held.")
    excluded: Sequence[str] = declare((), NAMES, "Assets that are represented but never held.")
    max_gap: int = declare(
        2, whole(0, below=250), "The longest run of missing prices that an asset may have."
    )
    relative: bool = declare_flag("Measure the risk of the return above the index's.")
    max_tracking_error: float | str | None = declare(
        None,
        values.POSITIVE_FIGURE,
        "The most volatility of the return above the index's: a fraction per period, or as "
        "3%/year.",
    )
    index_weights: Any = declare(
        None,
        values.BY_ASSET,
        "For index(...) in a constraint, and for a factor model against the index: by asset "
        "(KO=0.01), or a file such as a fund's holdings, which may be dated. By default they are "
        "estimated from the window.",
    )
    index_weights_format: Format = declare(
        None,
        file_format("asset", "value", "date", "where"),
        "The header of its asset, value or date column, as value=Weight.",
    )
    groups: Any = declare(
        None, values.GROUPS, "Each asset's groups: a file, or by asset (XOM=Energy)."
    )
    groups_format: Format = declare(
        None,
        file_format("asset", "label", "where", "repeats"),
        "The header of that file's asset column, or of those with a label, as label=Sector.",
    )
    group_columns: Mapping[str, Sequence[str]] | None = declare(
        None,
        values.GROUP_COLUMNS,
        "Names that stand for each of several groups in a constraint (Sector=Energy). A file of "
        "groups gives them by its headers.",
    )
    characteristics: Any = declare(
        None,
        values.CHARACTERISTICS,
        "Numbers by asset, such as a beta, for constraints: a file with a column for each, which "
        "may be dated, or a file for one (Beta=betas.csv).",
    )
    characteristics_format: Format = declare(
        None,
        file_format("asset", "value", "date", "where"),
        "The header of its asset or date column, or of those to read, as value=Beta.",
    )
    linear_constraints: Sequence[str] | None = declare(
        None,
        values.CONSTRAINTS,
        "Limits such as 'Energy <= 0.25', 'Beta <= 0.9' or 'Sector <= index(Sector) + 3%'.",
    )
    group_cardinalities: Mapping[str, Any] | None = declare(
        None,
        values.COUNTS,
        "The most assets of a group (Tech=2), or the least and most (Tech=1,2).",
    )
    previous_weights: Any = declare(
        None,
        values.BY_ASSET,
        "What is held now, in weights, shares or money: a file, or by asset (KO=0.4).",
    )
    previous_weights_format: Format = declare(
        None,
        file_format(
            "asset", "weight", "shares", "value", "price", "side", "where", "repeats", "unit"
        ),
        "The header of its asset, weight, shares, value, price or side column, the rows to read "
        "(where=Kind=Lot), and its unit: fraction, percent, shares or money.",
    )
    turnover_limit: float | None = declare(
        None, number(ge=0, le=1), "The most that may be bought, as a share of the value."
    )
    relax_turnover: bool = declare_flag(
        "Where the turnover limit cannot be met, trade the least that will do."
    )

    @property
    def is_against_index(self) -> bool:
        """Whether the risk or a limit needs the covariance of the returns above the index's."""
        return self.relative or self.max_tracking_error is not None

    @property
    def constraints_text(self) -> str:
        texts = () if self.linear_constraints is None else self.linear_constraints
        return "\n".join(map(str, several("linear_constraints", texts)))

    @property
    def names_index(self) -> bool:
        """Whether a constraint has index(...)."""
        return "index(" in self.constraints_text

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decay is not None and self.probabilities is not None:
            raise InputError("decay cannot go with probabilities. Leave one out.")
        if self.objective_function == "max_return" and self.max_risk is None:
            raise InputError(
                "max_return needs max_risk, the most risk per period that it may take."
            )
        if self.objective_function != "max_return" and self.max_risk is not None:
            raise InputError(
                "max_risk needs objective_function max_return. For the best clustering within a "
                "risk, set risk_cap."
            )
        both = set(self.required) & set(self.excluded)
        if both:
            raise InputError(
                f"{min(both)!r} is both required and excluded. Remove it from one list."
            )
