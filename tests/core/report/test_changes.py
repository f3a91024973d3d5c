import numpy as np
import pytest

import svarkit
from svarkit.report.changes import compare_runs
from tests.service.specs import TINY
from tests.support import columns_of, responses, table


def changes_between(old, new, **spec_changes):
    before, after = svarkit.estimate(TINY, old), svarkit.estimate({**TINY, **spec_changes}, new)
    return compare_runs("job_1", before, [old], after, [new]), before, after


def test_the_same_data_change_nothing(economy):
    changes, _, _ = changes_between(economy, economy)
    assert not any(changes.model_dump(exclude={"previous_job"}).values())


def test_revisions_flipped_verdicts_and_moved_responses_are_found(economy):
    columns = columns_of(economy)
    old = table(**{name: values[:-2] for name, values in columns.items()})
    columns["rate"][3] -= 0.25
    columns["contaminated"] *= 2
    columns["surprise"] = np.r_[np.nan, np.random.default_rng(0).standard_normal(599)]
    changes, before, after = changes_between(old, table(**columns), horizon=12)

    rate, _, _, surprise = changes.data
    assert (rate.new, rate.revised, surprise.removed) == (
        ["2029-11", "2029-12"],
        ["1980-04"],
        ["1980-01"],
    )
    assert rate.largest_revision == pytest.approx(0.25)
    assert changes.spec_fields == ["horizon"]
    assert (changes.verdicts[0].question, changes.verdicts[0].after) == (
        "first_stage",
        "not rejected at 5%",
    )
    assert "weak_instrument" in changes.new_warnings
    shifts = np.abs(responses(after.to_dict())[:9] - responses(before.to_dict()))
    for move in changes.responses:
        column = TINY["variables"].index(move.variable)
        assert abs(move.after - move.before) == pytest.approx(shifts[:, column].max())
    assert changes.responses
