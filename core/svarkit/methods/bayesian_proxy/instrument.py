"""The data of the measurement equation m_t = β_t e_t + γ′g_t + σ_t v_t."""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.instruments.zeros import ZeroTreatment


@dataclass(frozen=True)
class InstrumentSample:
    """The M periods from the first usable observation to the last.

    span: their place among the VAR's T residuals.
    values: (M,) m_t. controls: (M, G) g_t, less the intercept. Both are NaN where not observed.
    usable: (M,) where the instrument and every control are observed, less `zeros_left_out`.
    """

    span: slice
    values: Vector
    controls: Matrix
    control_names: tuple[str, ...]
    usable: Mask
    zeros_left_out: int

    @classmethod
    def of(
        cls, data: ModelData, variable_lags: int, instrument_lags: int, zeros: ZeroTreatment
    ) -> "InstrumentSample":
        lagged = [(data.variables, data.y, lag) for lag in range(1, variable_lags + 1)]
        lagged += [
            (data.instruments, data.z_recorded, lag) for lag in range(1, instrument_lags + 1)
        ]
        names = tuple(f"{name}(-{lag})" for labels, _, lag in lagged for name in labels)
        blocks = [series[data.lags - lag : len(series) - lag] for _, series, lag in lagged]
        table = np.hstack([data.z[data.lags :], *blocks])
        complete = ~np.isnan(table.sum(axis=1))
        dropped = complete & (table[:, 0] == 0) & (zeros == "missing")
        usable = complete & ~dropped
        rows = np.flatnonzero(usable)
        span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)
        return cls(span, table[span, 0], table[span, 1:], names, usable[span], int(dropped.sum()))

    @property
    def observations(self) -> int:
        return int(self.usable.sum())

    @property
    def spread(self) -> float:
        return float(self.values[self.usable].std())
