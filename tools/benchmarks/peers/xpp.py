"""XPPAUT's cycle and adjoint, through xpplab. It is GPL, and is only called."""

from pathlib import Path

import numpy as np

from ..report import Trial, timed

STEPS = [0.05, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001, 0.0005]
_FILE = """\
v'=v-v^3/3-w+0.5
w'=0.08*(v+0.7-0.8*w)
init v=1,w=0
@ maxstor=1000000,bounds=1000
done
"""


def cycle(step, folder):
    """The result is (period, times, states, PRC), from wherever on the cycle XPPAUT starts."""
    import xpplab

    path = Path(folder) / "fitzhugh_nagumo.ode"
    path.write_text(_FILE)
    model, loading = timed(xpplab.load, path)

    def run():
        # The shortest runs that settle and then show two crossings. The Jacobian is by differences.
        model.set(meth="rk4", dt=min(step, 0.01), total=85, jac_eps=1e-7)
        period, orbit = model.limit_cycle(transient=25)
        # The adjoint is first order in whatever part of a step the lap leaves over, so the step divides the period.
        exact = period / round(period / step)
        model.set(dt=exact, v=orbit["V"][0], w=orbit["W"][0])
        orbit = model.run(total=period + exact / 100)
        return period, exact, orbit, model.adjoint()

    def timed_run():
        model.set(v=1, w=0)
        (period, exact, orbit, adjoint), seconds = timed(run)
        columns = (np.column_stack([table["V"], table["W"]]) for table in (orbit, adjoint))
        return (period, exact * np.arange(len(orbit.t)), *columns), seconds

    return Trial(f"RK4, dt ≈ {step:g}, dividing the period", timed_run, loading)
