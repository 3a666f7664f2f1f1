"""Brian2's C++ standalone mode, with RK4.

Brian's clock has one step, and each change of it compiles another run. So the clock here counts steps, and a
table gives each its length: short within a pulse and long between. The mean field is summed once a step,
which would be first order; extrapolating the coupling to the middle of the step makes it second order.
"""

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import truth

from ..cases import fitzhugh_nagumo_rates, hodgkin_huxley_rates, stretches
from ..report import Trial, timed

STEPS_PER_CYCLE = [3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64]
_QUIET = 32
"""How many times longer the steps are between pulses."""

_EQUATIONS = {
    fitzhugh_nagumo_rates: """
        dv/dt = pace*(v - v*v*v/3 - w + I + force + pull) : 1
        dw/dt = pace*0.08*(v + 0.7 - 0.8*w) : 1
    """,
    hodgkin_huxley_rates: """
        dV/dt = pace*(I + force + pull - 120*m*m*m*h*(V - 50) - 36*n*n*n*n*(V + 77) - 0.3*(V + 54.4)) : 1
        dm/dt = pace*(0.1*(V + 40)/(1 - exp(-4.0)*exp(-0.1*V))*(1 - m) - 4*exp(-(V + 65)/18)*m) : 1
        dh/dt = pace*(0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-3.5)*exp(-0.1*V))) : 1
        dn/dt = pace*(0.01*(V + 55)/(1 - exp(-5.5)*exp(-0.1*V))*(1 - n) - 0.125*exp(-(V + 65)/80)*n) : 1
    """,
}
_COMMON = """
    force = height*cos(angle + turn*(t - began)/dt) : 1 (shared)
    pace : Hz (shared)
    height : 1 (shared)
    angle : 1 (shared)
    lead : 1 (shared)
    began : second (shared)
    average : 1 (linked)
    I : 1 (constant)
    pull : 1
    gap : 1
"""
_EACH_STEP = """
    pace = lengths(t)/dt
    height = heights(t)
    angle = angles(t)
    lead = leads(t)
    began = t
    pull = coupling*((1 + lead)*(average - {v}) - lead*gap)
    gap = average - {v}
"""


def _schedule(case, steps):
    """For each step: its length, the force's amplitude and angle, and half its length over that of the last."""
    cycle, parts = truth.TAU / case.stimulus.carrier_frequency, []
    for cycles, amplitude in stretches(case.stimulus) * case.periods:
        count = cycles * steps if amplitude else math.ceil(cycles * steps / _QUIET)
        angles = np.arange(count) % steps * truth.TAU / steps
        parts.append([np.full(count, cycles * cycle / count), np.full(count, amplitude), angles])
    lengths, heights, angles = np.concatenate(parts, axis=1)
    return {
        "lengths": lengths,
        "heights": heights,
        "angles": angles,
        "leads": np.append(0, lengths[1:] / lengths[:-1] / 2),
    }


def ensemble(case, steps, folder, noise=0.0):
    """Build in a folder of its own under `folder`. With `noise`, a run gives every variable and not only the first.

    Brian's own stochastic schemes are of low order in the carrier, so the noise is added between RK4 steps instead.
    """
    import brian2 as b2

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.device.reinit()
    b2.device.activate(build_on_run=False)
    b2.defaultclock.dt = tick = 1 * b2.second
    schedule, first, count = _schedule(case, steps), case.model.variables[0], len(case.currents)
    names = {name: b2.TimedArray(values, tick, name=name) for name, values in schedule.items()}
    names |= {"turn": truth.TAU / steps, "coupling": case.coupling, "share": 1 / count, "noise": noise}
    cells = b2.NeuronGroup(count, _EQUATIONS[case.rates] + _COMMON, method="rk4", order=2, name="cells")
    field = b2.NeuronGroup(1, "average : 1", name="field")
    summing = b2.Synapses(cells, field, f"average_post = share*{first}_pre : 1 (summed)", name="summing")
    summing.connect(i=np.arange(count), j=0)
    cells.average = b2.linked_var(field, "average")
    cells.set_states(dict(zip(case.model.variables, case.initial.T, strict=True)) | {"I": case.currents})
    b2.seed(0)
    each_step = _EACH_STEP + "    {v} += noise*sqrt(lengths(t))*randn()" * bool(noise)
    cells.run_regularly(each_step.format(v=first), when="groups", order=1, name="each_step")
    b2.Network(cells, field, summing).run(len(schedule["lengths"]) * tick, namespace=names)
    built = Path(folder) / str(steps)
    _, compiling = timed(b2.device.build, directory=str(built), run=False, with_output=False)
    (built / "results").mkdir(exist_ok=True)
    outputs = [b2.device.get_array_filename(cells.variables[name]) for name in case.model.variables]

    def run():
        subprocess.run([shutil.which("main", path=built)], cwd=built, check=True, capture_output=True)
        # Brian's own clock leaves out starting the program and reading its tables.
        seconds = float((built / "results" / "last_run_info.txt").read_text().split()[0])
        final = np.column_stack([np.fromfile(built / "results" / output) for output in outputs])
        return final if noise else final[:, 0], seconds

    return Trial(f"C++ standalone, RK4, {steps} steps a carrier cycle, {_QUIET}× longer between pulses", run, compiling)
