"""A reduction's ordinary PRC and effective PRC as curves. `adjoint` computes their values."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import PPoly

from .._support import polynomials
from ..errors import ModelError
from ..models.model import dynamics_of
from ..models.variation import Members
from ..waveforms.curve import Kind, PeriodicCurve
from .limit_cycle import LimitCycle, cycle_of

if TYPE_CHECKING:
    from .phase_reduction import Reduction


class CyclePRC(PeriodicCurve):
    """A PRC that remembers its oscillator, so that results can warn where the theory stops holding.

    `reduce` makes it again from its `members`.
    """

    def __init__(self, polynomial: PPoly, kind: Kind, reduction: "Reduction") -> None:
        model = reduction.model
        super().__init__(polynomial, kind, time_unit=model.time_unit, stimulus_unit=model.stimulus_unit)
        self._limit_cycle, self.warnings, self._period = cycle_of(reduction), reduction.warnings, reduction.period
        self.reduction, self.members = reduction, Members(model, (), 0.0)

    @property
    def name(self) -> str:
        """A title for plots."""
        return str(self.members)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CyclePRC) and (self.members, self.kind) == (other.members, other.kind)

    def __hash__(self) -> int:
        return hash((self.members, self.kind))


class OrdinaryPRC(CyclePRC):
    """The PRC z₁ of the stimulated variable."""

    def __init__(self, reduction: "Reduction") -> None:
        model, limit_cycle = reduction.model, cycle_of(reduction)
        kept = np.diagonal(limit_cycle.loop.restricted(np.eye(len(model.variables)))) > 1 - 1e-6
        if not kept[dynamics_of(model).stimulated]:
            others = [name for name, free in zip(model.variables, kept, strict=True) if free]
            advice = f"Stimulate {' or '.join(others[:4])} instead. Or use" if others else "Use"
            raise ModelError(
                f"There is no ordinary PRC, because {model.stimulated} is part of a conserved total. A kick to it "
                f"changes that total, and so the period, for good. {advice} the total to eliminate one of its other "
                "variables."
            )
        super().__init__(kick_response(limit_cycle), "ordinary", reduction)


class EffectivePRC(CyclePRC):
    """The curve of Eq. (4). It is refused if it is zero."""

    def __init__(self, reduction: "Reduction") -> None:
        model, limit_cycle = cycle_of(reduction).model, cycle_of(reduction)
        if not _moves_phase(limit_cycle, dynamics_of(model).stimulated):
            others = [other for index, other in enumerate(model.variables) if _moves_phase(limit_cycle, index)]
            advice = f"Stimulate {' or '.join(others)} instead." if others else "No other variable would work."
            raise ModelError(
                f"Nothing locks: the equations are linear in the stimulated variable {model.stimulated}, or the terms "
                f"that are not leave the phase alone, so the effective PRC is zero. {advice}"
            )
        polynomial = polynomials.through(limit_cycle.response.effective, limit_cycle.knots)
        super().__init__(polynomial, "effective", reduction)


def kick_response(limit_cycle: LimitCycle) -> PPoly:
    """The stimulated variable's part of the PRC, against phase."""
    return polynomials.through(
        limit_cycle.response.prc[..., dynamics_of(limit_cycle.model).stimulated], limit_cycle.knots
    )


def _moves_phase(limit_cycle: LimitCycle, index: int) -> bool:
    """Whether a ripple on the variable with this index moves the phase."""
    dynamics, states, prc, scale = (
        dynamics_of(limit_cycle.model),
        limit_cycle.states,
        limit_cycle.prc,
        limit_cycle.scale,
    )
    if index == dynamics.stimulated:
        terms = prc * dynamics.curvature(states) * scale[index] ** 2
    else:
        step = np.eye(len(scale))[index] * scale * 1e-3
        below, above = (dynamics.jacobian(states + k * step)[..., index] for k in (-1, 1))
        terms = np.nan_to_num(prc * (above - below)) * scale[index] / 2e-3
    return bool(np.abs(terms.sum(axis=1)).max() > max(1e-7 * np.abs(terms).max(), 1e-11))
