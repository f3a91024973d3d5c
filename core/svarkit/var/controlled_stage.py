"""The first stage when controls have been taken out of both its sides."""

from dataclasses import replace

from svarkit.arrays import Matrix, Vector
from svarkit.schema import HypothesisTest
from svarkit.var.inference import f_test
from svarkit.var.instruments import FirstStage, first_stage


def controlled_first_stage(
    outcome: Vector, instruments: Matrix, controls: int, hac_lags: int = 0
) -> FirstStage:
    """As `first_stage`, with the whole regression's degrees of freedom; the robust F is HC1."""
    stage = first_stage(outcome, instruments, hac_lags)
    count = instruments.shape[1]
    left = stage.observations - controls - count

    def scaled(test: HypothesisTest, assumed: int) -> HypothesisTest:
        return f_test((test.statistic or 0.0) * left / assumed, count, left, test.null)

    return replace(
        stage,
        plain=scaled(stage.plain, stage.observations - count - 1),
        robust=scaled(stage.robust, stage.observations),
        effective_f=stage.effective_f * left / stage.observations,
    )
