"""The error of `simulate` over one period, against the tolerance that it was given."""

import numpy as np
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.models.model import dynamics_of

ALLOWED = 1.5
"""The tolerance is an estimate, and no bound."""
_TERMS = {"kink": "abs({})", "ramp": "max({}, 0)", "steep switch": "tanh(audit_k*{})/10"}


def roughened(rng, model):
    """The model with a kink or a steep switch somewhere on its cycle, and the name of that."""
    reduction, name, kind = amhf.reduce(model), model.stimulated, str(rng.choice(list(_TERMS)))
    level = reduction.cycle(np.arange(200) * TAU / 200)[:, dynamics_of(model).stimulated]
    term = _TERMS[kind].format(f"({name} - audit_at)/audit_size")
    added = {
        "audit_at": rng.choice(level),
        "audit_size": np.ptp(level),
        "audit_gain": rng.uniform(-0.2, 0.2) * reduction.frequency,
        "audit_k": 10 ** rng.uniform(0.5, 3.5),
    }
    equations = {**model.equations, name: f"{model.equations[name]} + audit_gain*audit_size*{term}"}
    return model.replace(equations=equations, parameters={**model.parameters, **added}), kind


def share_of_tolerance(number, draw):
    """The error as a share of a random tolerance, what was run, and whether the run says that it may miss it."""
    rng = np.random.default_rng([number, 1])
    model, kind = roughened(rng, draw.model) if rng.random() < 0.3 else (draw.model, "smooth")
    tolerance, count = 10 ** rng.uniform(-7, np.log10(0.25)), rng.choice([1, 4, 40], p=[0.5, 0.3, 0.2])
    cycle = amhf.reduce(model).cycle
    ranges = np.ptp(cycle(np.linspace(0, TAU, 5000)), axis=0)
    options = {"initial": cycle(rng.uniform(0, TAU, count)), "method": draw.method}
    run, exact = (amhf.simulate(model, draw.stimulus, 1, tolerance=t, **options) for t in (tolerance, tolerance / 300))
    errors = (
        (run.final_state - exact.final_state) / ranges,
        (run.mean_field - exact.mean_field) / ranges[dynamics_of(model).stimulated],
    )
    share = max(np.abs(error).max() for error in errors) / tolerance
    return share, f"{kind}, {count} at {tolerance:.1e}", any("keep the tolerance" in text for text in run.warnings)
