"""Specs as NumPy, R and MATLAB write them."""

import numpy as np
import pytest

from svarkit.errors import SpecError
from svarkit.methods import all_methods, parse_spec
from svarkit.spec import Column

SPEC = {"method": "proxy_svar", "variables": ["rate", "output"], "instruments": ["surprise"]}


def rewritten(value, leaf, unbox=False):
    if isinstance(value, dict):
        return {key: rewritten(item, leaf, unbox) for key, item in value.items()}
    if isinstance(value, list):
        items = [rewritten(item, leaf, unbox) for item in value]
        return items[0] if unbox and len(items) == 1 else items
    return value if value is None else leaf(value)


@pytest.mark.parametrize("method", all_methods(), ids=lambda method: method.name)
def test_every_methods_fields_are_read_as_numpy_and_r_write_them(method):
    for variant in ({}, *method.variants):
        strict = parse_spec(method.example | variant)
        whole = strict.model_dump(mode="json", exclude={"estimator"}) | method.example | variant
        assert parse_spec(rewritten(whole, lambda leaf: np.array(leaf)[()])) == strict
        from_r = rewritten(whole, lambda leaf: float(leaf) if type(leaf) is int else leaf, True)
        assert parse_spec(from_r) == strict


@pytest.mark.parametrize(
    ("loose", "strict"),
    [
        ({"levels": np.array([0.5, 0.75], np.float32)}, {"levels": [0.5, 0.75]}),
        ({"variables": np.array(["a", "b"])}, {"variables": ["a", "b"]}),
        ({"levels": 0.9, "seed": np.uint8(3)}, {"levels": [0.9], "seed": 3}),
        ({"instruments": {"column": "z"}}, {"instruments": ["z"]}),
        ({"exogenous": [Column(column="oil")]}, {"exogenous": ["oil"]}),
        ({"sample": {"exclude": 2020.0}}, {"sample": {"exclude": ["2020"]}}),
        (
            {"sample": {"exclude": {"start": 1, "end": np.int64(2)}}},
            {"sample": {"exclude": [{"start": "1", "end": "2"}]}},
        ),
    ],
)
def test_a_loose_spec_equals_the_strict_one(loose, strict):
    assert parse_spec(SPEC | loose).model_dump_json() == parse_spec(SPEC | strict).model_dump_json()


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"lags": 2.5}, "/lags"),
        ({"lags": np.float64(2.5)}, "/lags"),
        ({"lags": np.True_}, "/lags"),
        ({"lags": "2"}, "/lags"),
        ({"horizon": float("inf")}, "/horizon"),
        ({"seed": 2.0**60}, "/seed"),
        ({"seasonal": 1.0}, "/seasonal"),
        ({"levels": 95}, "/levels"),
        ({"instruments": {"colum": "z"}}, "/instruments/colum"),
    ],
)
def test_what_is_wrong_is_still_refused(changes, pointer):
    with pytest.raises(SpecError) as caught:
        parse_spec(SPEC | changes)
    assert caught.value.faults[0].pointer == pointer
