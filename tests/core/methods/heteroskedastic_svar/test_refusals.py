import numpy as np
import pytest

from svarkit.methods import parse_spec
from tests.core.methods.heteroskedastic_svar.cases import SPEC, columns
from tests.support import refusal, table


def breaks(*dates):
    return {"volatility": {"kind": "breaks", "dates": dates}}


def transition(**options):
    return {"volatility": {"kind": "smooth_transition", **options}}


def zeros(*pairs):
    return {"zeros": [{"variable": variable, "shock": shock} for variable, shock in pairs]}


CROWDED = {"volatility": {"kind": "markov", "regimes": 4}, "lags": 24}
ALONE = {"instruments": []}
LATE = {"instruments": [{"column": "z", "start": "1990-01"}]}


@pytest.fixture(scope="module")
def data():
    series, time = columns(), np.arange(301)
    rare, copy = np.where(time % 40 == 5, series["z"], 0.0), 2 * series["rate"]
    return table(**series, rare=rare, copy=copy, dummy=time > 297)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"volatility": {"kind": "markov", "regimes": 5}}, "/volatility/regimes", "4"),
        ({**CROWDED, "coefficients": "joint"}, "/volatility", "fewer lags"),
        (breaks("1980-06"), "/volatility/dates", "4 observations"),
        (breaks("1990-01", "1990-01"), "/volatility/dates", "0 observations"),
        (breaks("1990-01", "2030-01"), "/volatility/dates/1", "outside"),
        (transition(location="1980-04"), "/volatility/location", "One side"),
        (transition(window=12), "/volatility", "no use"),
        (transition(variable="rate", delay=0), "/volatility/delay", "own outcome"),
        (transition(variable="rate", window=12), "/volatility/variable", "no value"),
        (transition(variable="rate", location="1990-01"), "/volatility/location", "number"),
        (transition(variable="dummy"), "/volatility/variable", "hardly varies"),
        (transition(variable="nothing"), "/volatility/variable", "no column"),
        ({**ALONE, "model": "exogenous"}, "/model", "one model"),
        ({**ALONE, "instrument_lags": True}, "/instrument_lags", "no instrument"),
        ({**ALONE, "sign_flips": 99}, "/sign_flips", "only with an instrument"),
        ({**ALONE, "normalize": {"size": 0.25}}, "/normalize", "target"),
        ({**LATE, "instrument_lags": True}, "/instrument_lags", "every period"),
        ({**LATE, "noise_test": True}, "/noise_test", "every period"),
        ({"instruments": ["rare"]}, "/instruments", "not zero in 8 periods"),
        ({"instruments": ["copy"]}, "/instruments", "exact combination"),
        (zeros(("outptu", "target")), "/zeros/0/variable", "'output'"),
        (zeros(("rate", "shock_9")), "/zeros/0/shock", "no shock"),
        (zeros(("z", "shock_2")), "/zeros/0", "already zero"),
        (zeros(("z", "target")), "/zeros/0", "irrelevant"),
        (zeros(("rate", "target")), "/zeros/0", "normalize"),
        (zeros(*((name, "shock_2") for name in SPEC["variables"])), "/zeros/2", "too few"),
        ({"bootstrap": {"kind": "wild", "block_length": 5}}, "/bootstrap/block_length", "Only"),
    ],
)
def test_what_cannot_work_is_refused(data, changes, pointer, words):
    fault = refusal(SPEC, data, **changes)
    assert fault.pointer == pointer
    assert words in fault.detail


def test_a_transition_variable_takes_its_transform_from_the_var(data):
    variables = [{"column": "rate", "name": "change", "transform": "diff"}, "output"]
    spec = {**SPEC, "variables": variables, **transition(variable="change")}
    filled = parse_spec(spec).prepare([data]).spec
    volatility = filled.volatility
    assert (volatility.variable.transform, volatility.delay) == ("diff", 1)
    assert parse_spec(filled.model_dump()).prepare([data]).spec == filled
