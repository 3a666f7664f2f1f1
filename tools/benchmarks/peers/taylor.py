"""heyoka's Taylor integrator, compiled by LLVM."""

import numpy as np
import truth

from ..cases import stretches
from ..report import Trial, timed

# The tolerance acts only through the order, ⌈1 − ln(tolerance)/2⌉, so these are one for each order.
TOLERANCES = [float(f"{np.exp(2 * (1.05 - order)):.1e}") for order in range(3, 17)]


def ensemble(case, tolerance):
    import heyoka as hy

    count, omega = len(case.currents), case.stimulus.carrier_frequency
    cells = [hy.make_vars(*(f"{name}{k}" for name in case.model.variables)) for k in range(count)]
    common = hy.par[0] * hy.cos(omega * hy.time) + case.coupling / count * hy.sum([cell[0] for cell in cells])
    system = []
    for cell, current in zip(cells, case.currents, strict=True):
        drive = float(current) + common - case.coupling * cell[0]
        system += zip(cell, case.rates(*cell, drive, hy.exp), strict=True)
    # Without compact mode, hundreds of equations take many minutes to compile.
    options = {"tol": tolerance, "compact_mode": True, "fast_math": True}
    integrator, compiling = timed(hy.taylor_adaptive, system, case.initial.ravel(), **options)

    def run():
        integrator.state[:] = case.initial.ravel()
        for cycles, amplitude in stretches(case.stimulus) * case.periods:
            integrator.time, integrator.pars[0] = 0.0, amplitude
            if integrator.propagate_until(cycles * truth.TAU / omega)[0] != hy.taylor_outcome.time_limit:
                return np.full(count, np.nan)
        return integrator.state.reshape(count, -1)[:, 0].copy()

    setting = f"tol = {tolerance:.1e} (order {integrator.order}), compact mode, split at the pulse edges"
    return Trial(setting, lambda: timed(run), compiling)
