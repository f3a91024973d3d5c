"""The stage that estimates the bias. Specs import this, so it has no kernel."""

from dataclasses import replace

from svarkit.data.model_data import ModelData
from svarkit.parts import Plan, Stage
from svarkit.spec import Resampling
from svarkit.var.spec import REPLICATIONS_A_PART, bootstrap_plan

BIAS_STAGE = "bias"
# With fewer, the first bootstrap's own noise would show in the corrected estimate.
_FEWEST_FIRST_DRAWS = 200


def first_draws(options: Resampling) -> int:
    """The size of the first bootstrap, where one is needed."""
    return min(max(options.replications, _FEWEST_FIRST_DRAWS), REPLICATIONS_A_PART)


def with_bias_stage(plan: Plan, data: ModelData, options: Resampling | None) -> Plan:
    """Put a stage of one part before the stage `bootstrap`, if the options call for it."""
    if options is None or not options.bias_correction:
        return plan
    first = options.model_copy(update={"replications": first_draws(options)})
    eigenvalues = 2e-8 * (data.y.shape[1] * data.lags) ** 3
    stage = Stage(BIAS_STAGE, 1, bootstrap_plan(data, first, 0).stages[0].seconds + eigenvalues)
    place = [stage.name for stage in plan.stages].index("bootstrap")
    return replace(plan, stages=(*plan.stages[:place], stage, *plan.stages[place:]))
