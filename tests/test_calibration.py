import numpy as np
import pytest

from calibration.harness import Rate, simulate, table


def test_a_simulation_resumes_after_a_line_that_was_cut_short(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIBRATION_CACHE", str(tmp_path))
    asked = []

    def trial(seed):
        asked.append(seed)
        return {"held": np.array([seed, 1])}

    simulate("a/b", 2, trial)
    with next(tmp_path.iterdir()).open("a") as file:
        file.write('{"held": [2')
    assert simulate("a/b", 4, trial) == [{"held": [seed, 1]} for seed in range(4)]
    assert simulate("a/b", 3, trial)[-1] == {"held": [2, 1]}
    assert asked == [0, 1, 2, 3]


def test_outcomes_of_one_sample_do_not_count_as_independent():
    once = [True] * 90 + [False] * 10
    assert Rate.of(once).error == pytest.approx(0.03)
    assert Rate.of(np.column_stack([once] * 4)) == Rate.of(once)
    assert table(["a"], [[Rate.of(once)]]) == "| a |\n|---|\n| 90 (3.0) |\n"
