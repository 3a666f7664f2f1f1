"""Compare `load_model` with XPPAUT's own engine on every example file that the xpplab package ships.

xpplab is GPL and no dependency of this project. Install it in an environment of its own, then run

    python tools/oracle/xppaut.py OTHER_ENVIRONMENT/bin/python [--reduce] [--simulate]

With --reduce, every model that loads is also reduced, and each period is checked with SciPy.
With --simulate, each that can be entrained is run at many tolerances, and its worst error is given as a share of one.
"""

import collections
import itertools
import json
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from amhf_widgets import AmhfError, Stimulus, load_model, optimal_envelope, reduce, simulate
from amhf_widgets._support.progress import Cancelled, collecting_warnings, listening
from amhf_widgets.design.scaling import suitable_scaling
from amhf_widgets.models.model import dynamics_of

STATES = 8
# One process a file, since some files crash the engine. XPPAUT computes named quantities in the file's order,
# so one that is used above its definition lags by a call; repeating the call lets those settle.
ASK = """
import json, sys, xpplab
model = xpplab.Model(sys.argv[1])
states, over = json.load(sys.stdin)
initial, later = dict(model.initial_conditions), 0
if over is not None:  # let its events fire, and keep what they leave in variables that are constants to us
    run = model.run(total=1.01 * over + 1, trans=0, nout=1, maxstor=5000000)
    initial, later = {name: float(run[name][-1]) for name in model.variables}, 1.01 * over + 1
rates = []
for k, state in enumerate(states):
    full = [state.get(name.lower(), initial[name]) for name in model.variables]
    found = [model.rhs(full, later + 1.7 * k).tolist() for _ in range(8)][-1]
    rates.append([rate for name, rate in zip(model.variables, found) if name.lower() in state])
print(json.dumps({"variables": model.variables, "rates": rates, "initial": list(initial.values())}))
"""
CAUSES = {
    "map": "is a map",
    "reset": "event resets",
    "delay": "A delay",
    "Volterra integral": "Volterra",
    "forcing": "forcing|protocol",
    "noise or Markov variable": "has noise|Markov",
    "table or special": "is a table|'special'",
    "algebraic equation": "DAE",
    "external library": "external library",
    "pH tools": "pH tools",
    "unsupported function": "XPPAUT's function",
    "limit": "limit",
}


def ask(python, path, states, over=None):
    run = subprocess.run([python, "-c", ASK, path], input=json.dumps([states, over]), capture_output=True, text=True)
    return json.loads(run.stdout.splitlines()[-1]) if run.returncode == 0 else None


def compare(python, path, model, notes):
    """After a protocol, the model is compared with what XPPAUT's has become by then."""
    over = next((float(match[1]) for note in notes if (match := re.search(r"over at t = (\S+)\. ", note))), None)
    ours = [name.lower() for name in model.variables]
    start = np.array([*model.initial.values()])
    states = start + np.random.default_rng(0).uniform(-0.5, 0.5, (STATES, len(start))) * (1 + abs(start))
    if (theirs := ask(python, path, [dict(zip(ours, row, strict=True)) for row in states.tolist()], over)) is None:
        return "loads, but XPPAUT rejects it"
    whole = over is None and not any("are left out" in note for note in notes)
    if [name.lower() for name in theirs["variables"] if whole or name.lower() in ours] != ours:
        return "DIFFERENT VARIABLES"
    if whole and not np.allclose(start, theirs["initial"], rtol=1e-12, atol=0):
        return "DIFFERENT INITIAL VALUES"
    rates = np.array(theirs["rates"])
    same = np.allclose(model.vector_field(states), rates, rtol=1e-9, atol=1e-11, equal_nan=True)
    if not same or not np.isfinite(rates).all(axis=1).any():
        return "DIFFERENT VECTOR FIELD"
    return "same vector field" + " after a protocol" * (over is not None)


def fate(model):
    try:
        reduction = reduce(model)
    except AmhfError as error:
        return type(error).__name__, str(error)[:90]
    start, period = reduction.cycle(1.0), reduction.period
    lap = solve_ivp(lambda _, x: model.vector_field(x), (0, period), start, "LSODA", rtol=1e-11, atol=1e-13)
    miss = np.linalg.norm(lap.y[:, -1] - start) / np.linalg.norm(model.vector_field(start)) / period
    return "reduced" if miss < 1e-6 else "WRONG PERIOD", f"period {period:.8g}, off by {miss:.0e} of itself"


def worst_error(model, seconds=60):
    """Over 2 periods, of the final state and the mean field, against a run at 1e-11."""
    deadline, shares = time.monotonic() + seconds, []

    def watch(_):
        if time.monotonic() > deadline:
            raise Cancelled

    with listening(watch):
        reduction = reduce(model)
        z, frequency, ranges = reduction.effective_prc, reduction.frequency, reduction.limit_cycle.scale
        scaling, envelope = suitable_scaling(z, frequency), optimal_envelope(z, 0.3).envelope
        for count, quicker in itertools.product((1, 40), (1, 5)):
            stimulus = Stimulus(envelope, quicker * scaling.amplitude, frequency, quicker * scaling.carrier_ratio)
            initial = reduction.cycle(np.random.default_rng(count + quicker).uniform(0, 2 * np.pi, count))
            exact = simulate(model, stimulus, 2, initial=initial, tolerance=1e-11)
            for tolerance in np.logspace(-2, -8, 13):
                run = simulate(model, stimulus, 2, initial=initial, tolerance=tolerance)
                final = np.abs(run.final_state - exact.final_state) / ranges
                mean = np.abs(run.mean_field - exact.mean_field) / ranges[dynamics_of(model).stimulated]
                shares.append(max(final.max(), mean.max()) / (2 * tolerance))
    return max(shares)


def main(python, *options):
    warnings.simplefilter("ignore")
    package = subprocess.check_output([python, "-c", "import xpplab; print(xpplab.__file__)"], text=True)
    counts = collections.Counter()
    for path in sorted((Path(package.strip()).parent / "examples").glob("*.ode")):
        try:
            with collecting_warnings() as notes:
                model = load_model(path)
        except AmhfError as error:
            detail = str(error).splitlines()[0]
            cause = next((name for name, words in CAUSES.items() if re.search(words, detail)), "mistake")
            if cause == "mistake" and ask(python, path, []) is None:
                cause = "mistake that XPPAUT rejects too"
            outcome = f"refused: {cause}"
        else:
            outcome, detail = compare(python, path, model, notes), ""
            if "--reduce" in options:
                began = time.perf_counter()
                result, detail = fate(model)
                detail = f"{time.perf_counter() - began:.1f} s; {result}: {detail}"
                counts[f"then {result}"] += 1
            if "--simulate" in options:
                try:
                    detail += f" Worst error: {worst_error(model):.2f} of the tolerance."
                    counts["then simulated"] += 1
                except AmhfError as error:
                    detail += f" Not simulated: {str(error)[:60]}"
                except Cancelled:
                    counts["then too slow to simulate"] += 1
        counts[outcome] += 1
        print(f"{path.name}: {outcome}. {detail}", flush=True)
    print(*(f"{count:4} {outcome}" for outcome, count in sorted(counts.items())), sep="\n")
    return any(re.search("DIFFERENT|WRONG", outcome) for outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
