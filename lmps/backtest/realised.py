"""The risk that a strategy turned out to have, in the measure that it minimised."""

from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats
from lmps.backtest.performance import Track
from lmps.risk import RiskMeasure, is_built_in
from lmps.risk.base import CompiledRisk
from lmps.risk.cdar import CDaR
from lmps.risk.minimax import Minimax


class RealisedRisk(NamedTuple):
    """Held periods count equally, whatever probabilities the windows had."""

    measure: RiskMeasure
    is_relative: bool  # Whether it is the risk of the return above the index's.

    def outcomes(self, track: Track) -> Floats:
        """The returns whose risk counts."""
        return track.returns - track.index if self.is_relative else track.returns

    def of(self, outcomes: Floats) -> float:
        return 0.0 + self.measure.risk(outcomes, np.full(len(outcomes), 1 / len(outcomes)))

    def by_row(self, paths: Floats) -> Floats:
        """The risk of each row of outcomes."""
        if is_built_in(self.measure) and isinstance(self.measure, CompiledRisk):
            return self.measure.risk_by_row(paths)
        return np.array([self.of(path) for path in paths])

    @property
    def can_be_resampled(self) -> bool:
        """No draw has a loss beyond the sample's worst, or keeps its long drawdowns."""
        return not isinstance(self.measure, Minimax | CDaR)
