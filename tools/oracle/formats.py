"""Compare `load_model` with libRoadRunner and Myokit, on generated models and on any files that are named.

    pip install libroadrunner
    python tools/oracle/formats.py [--generated 200] [--periods] [FILE ...]

For SBML it compares initial values and the state after a short run. For CellML it compares initial values, and the
vector field at eight states. `--periods` also has the other program's equations run once round our cycle.
"""

import argparse
import contextlib
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import myokit.formats
import numpy as np
import roadrunner
from scipy.integrate import solve_ivp

import amhf_widgets as amhf

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from model_markup import brusselator, neuron, random_network


def flow(field, start, duration):
    run = solve_ivp(
        lambda _, x: field(x), (0, duration), start, "LSODA", rtol=1e-11, atol=1e-14 * max(abs(start)) + 1e-20
    )
    return run.y[:, -1]


def distance(ours, theirs, scale=None):
    scale = np.abs(theirs) + 1e-6 * np.abs(theirs).max() + 1e-300 if scale is None else scale
    return float(np.max(np.abs(ours - theirs) / scale))


def against_roadrunner(path, model, cycle):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-16
    runner.integrator.maximum_num_steps = 10**7
    species = [*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()]
    ids = [
        (name if runner.getHasOnlySubstanceUnits(name) else f"[{name}]")
        if name in species
        else name.removesuffix("_amount")
        for name in model.variables
    ]

    def after(duration):
        return np.array(runner.simulate(0, duration, 2, selections=ids))[-1]

    start = np.array([*model.initial.values()])
    errors = [distance(start, np.array([runner[name] for name in ids]))]
    errors.append(distance(flow(model.vector_field, start, 1.0), after(1.0)))
    if cycle:
        for name, value in zip(ids, state := cycle.cycle(1.0), strict=True):
            runner[name] = value
        errors.append(distance(state, after(cycle.period)))
    return errors


def against_myokit(path, model, cycle):
    theirs = myokit.formats.importer("cellml").model(str(path))
    spellings = [(state.name(), state.qname().replace(".", "_")) for state in theirs.states()]
    order = [model.variables.index(long if long in model.variables else short) for short, long in spellings]
    for variable in list(theirs.variables(state=False)):
        for name in (variable.name(), variable.qname().replace(".", "_")):
            if model.parameters.get(name) == 0:  # follow the advice that we took
                variable.set_rhs(0)

    def field(state):
        rates = np.empty(len(order))
        rates[order] = theirs.evaluate_derivatives(list(state[order]))
        return rates

    start = np.array([*model.initial.values()])
    states = start * np.random.default_rng(0).uniform(0.9, 1.0, (8, len(start)))
    errors = [distance(start[order], np.array(theirs.initial_values(as_floats=True)))]
    errors.append(max(distance(model.vector_field(state), field(state)) for state in states))
    if cycle:
        errors.append(distance(state := cycle.cycle(1.0), flow(field, state, cycle.period)))
    return errors


def load(path):
    """The model, with its pacing held at 0 if that is the level that the refusal shows."""
    try:
        return amhf.load_model(path)
    except amhf.ModelError as error:
        if not (names := re.findall(r'"(\w+)": 0[,}]', str(error))) or b"<sbml" in path.read_bytes():
            raise
        return amhf.load_model(path, dict.fromkeys(names, 0))


def outcome(path, periods):
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = load(path)
    except amhf.AmhfError as error:
        return "refused", str(error)[:230]
    if any("protocol in time" in str(each.message) for each in caught):
        return "read, but it starts after its protocol", ""
    cycle = None
    if periods:
        with contextlib.suppress(amhf.AmhfError):
            cycle = amhf.reduce(model)
    compare = against_roadrunner if b"<sbml" in path.read_bytes() else against_myokit
    try:
        errors = compare(path, model, cycle)
    except (RuntimeError, myokit.MyokitError) as error:
        return "read, but not by the other program", str(error)[:150]
    verdict = "DIFFERENT" if not max(errors) < 1e-6 else "same, with its period" if cycle else "same"
    return verdict, " ".join(f"{error:.0e}" for error in errors) + (f" period {cycle.period:.7g}" if cycle else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--generated", type=int, default=200)
    parser.add_argument("--periods", action="store_true")
    options, counts = parser.parse_args(), Counter()
    warnings.simplefilter("ignore")
    own = {f"brusselator_{level}": brusselator(level) for level in (2, 3)}
    own |= {f"neuron_{version}": neuron(version) for version in ("1.0", "1.1", "2.0")}
    networks = {f"network_{seed}": random_network(seed)[0] for seed in range(options.generated)}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (own | networks).items():
            Path(folder, name).write_text(text)
        jobs = [(Path(folder, name), name in own) for name in own | networks if options.generated]
        for path, periods in jobs + [(path, options.periods) for path in options.files]:
            verdict, detail = outcome(path, periods)
            counts[verdict] += 1
            print(f"{path.name}: {verdict}: {detail}", flush=True)
    print(dict(counts))
    return bool(counts["DIFFERENT"])


if __name__ == "__main__":
    sys.exit(main())
