"""A stand-in for the worker that stores a part's checkpoints."""

from svarkit.npz import from_npz, to_npz
from svarkit.parts import Monitor


class Recorder(Monitor):
    """Keeps every checkpoint as bytes, and offers `resume_from` as the saved one."""

    def __init__(self, resume_from=None):
        self.fractions, self.checkpoints, self._resume_from = [], [], resume_from

    def report(self, fraction, state=None):
        self.fractions.append(fraction)
        if state:
            self.checkpoints.append(to_npz(state()))

    def saved_state(self):
        return from_npz(self._resume_from) if self._resume_from else None
