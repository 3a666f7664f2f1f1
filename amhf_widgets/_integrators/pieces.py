"""A period of a stimulus, as the integrators go through it."""

from dataclasses import dataclass

import numpy as np

from .._support import polynomials
from .._support.checks import Array
from ..waveforms.stimulus import Stimulus


@dataclass(frozen=True, eq=False)
class Schedule:
    """One period, cut wherever the envelope changes. Positions are in carrier cycles."""

    ends: Array
    ripples: Array
    due: Array
    """Where the mean field is sampled."""

    @staticmethod
    def of(stimulus: Stimulus, samples: int = 1, on: bool = True) -> "Schedule":
        """A whole period, with evenly spaced samples."""
        return Schedule.at(stimulus, np.arange(1, samples + 1) * stimulus.carrier_ratio / samples, on)

    @staticmethod
    def at(stimulus: Stimulus, due: Array, on: bool = True) -> "Schedule":
        """From the start of a period to the last of the positions `due`."""
        ripples = stimulus.strength * stimulus._levels * on
        changes = (ripples[1:] != ripples[:-1]).nonzero()[0] + 1
        ends = np.concatenate([changes[changes < due[-1]], due[-1:]])
        return Schedule(ends, ripples[np.ceil(ends).astype(int) - 1], due)

    def sampled_ripple(self, stimulus: Stimulus) -> Array:
        """AψΦ at each sample: what turns the shifted variable back into the original one."""
        ripples = self.ripples[np.searchsorted(self.ends, self.due)]
        return ripples * stimulus.carrier.antiderivative(polynomials.TAU * (self.due % 1))
