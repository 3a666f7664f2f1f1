"""The effective PRC of Eq. (4) as a curve, and the cases in which there is none. `adjoint` computes its values."""

import numpy as np

from .._support import polynomials
from ..errors import ModelError
from ..waveforms.curve import PeriodicCurve
from .limit_cycle import LimitCycle


class EffectivePRC(PeriodicCurve):
    """An effective PRC that remembers its oscillator, so that results can warn where the theory stops holding."""

    def __init__(self, limit_cycle: LimitCycle, warnings: tuple[str, ...]) -> None:
        model = limit_cycle.model
        if not _moves_phase(limit_cycle, model.dynamics.stimulated):
            others = [other for index, other in enumerate(model.variables) if _moves_phase(limit_cycle, index)]
            advice = f"Stimulate {' or '.join(others)} instead." if others else "No other variable would work."
            raise ModelError(
                f"Nothing locks: the equations are linear in the stimulated variable {model.stimulated}, or the terms "
                f"that are not leave the phase alone, so the effective PRC is zero. {advice}"
            )
        super().__init__(polynomials.through(limit_cycle.response.effective, limit_cycle.knots))
        self.limit_cycle, self.warnings = limit_cycle, warnings


def _moves_phase(limit_cycle: LimitCycle, index: int) -> bool:
    """Whether a ripple on the variable with this index moves the phase."""
    dynamics, states, prc, scale = limit_cycle.model.dynamics, limit_cycle.states, limit_cycle.prc, limit_cycle.scale
    if index == dynamics.stimulated:
        terms = prc * dynamics.curvature(states) * scale[index] ** 2
    else:
        step = np.eye(len(scale))[index] * scale * 1e-3
        below, above = (dynamics.jacobian(states + k * step)[..., index] for k in (-1, 1))
        terms = np.nan_to_num(prc * (above - below)) * scale[index] / 2e-3
    return bool(np.abs(terms.sum(axis=1)).max() > max(1e-7 * np.abs(terms).max(), 1e-11))
