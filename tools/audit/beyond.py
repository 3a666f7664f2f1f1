"""Draws beyond the paper: drives, other ratios, noise, several sites and populations.

Each function answers one draw by two routes, and fills in an `Outcome`. Its `gap` is their distance, as a share of the
band's width unless it says otherwise.
"""

from dataclasses import replace

import numpy as np
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._support.progress import collecting_warnings
from amhf_widgets.design.rivals import DriveRequest
from amhf_widgets.models import GALLERY
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.waveforms.envelope import staircase
from amhf_widgets.waveforms.forcing import Forcing

from . import draws, plain_runs, routes

_NARROWEST = 5e-4
"""A band that is a smaller share of the frequency than this would need too long a run, and is passed over."""
RATIOS = [(1, 2), (2, 1), (1, 3), (2, 3), (3, 2), (3, 1), (1, 4)]


def _oscillator(number, rng):
    name = draws.NAMES[number % len(draws.NAMES)]
    model = GALLERY[name]()
    moved = rng.permutation(list(model.ranges))[: rng.integers(2)]
    changed = {str(key): draws.on_slider(rng, *model.ranges[key]) for key in moved}
    return model.with_parameters(**changed), f"{name} {changed}"


def _force(rng, reduction, kind, ratio=(1, 1), gains=(-1, 0.8)):
    """A curve and a force, at ten to some power in `gains` times the strength that a widget would choose."""
    gain, frequency = 10 ** rng.uniform(*gains), reduction.frequency * ratio[1] / ratio[0]
    if kind == "drive":
        z = reduction.ordinary_prc
        request = DriveRequest(z, reduction.frequency, rng.choice(["band", "speed"]), rng.choice(["power", "peak"]))
        strength = gain * request.suitable_strength(ratio)
        random = amhf.Drive.from_samples(strength * rng.normal(size=rng.integers(3, 30)), frequency)
        force = [*request.drives(strength, ratio), replace(random, warnings=())][
            rng.choice(4, p=[0.5, 0.2, 0.15, 0.15])
        ]
        return z, force, f"{force.name} drive of {force.amplitude:.3g}"
    z, scaling = reduction.effective_prc, draws.scaling(reduction.model.name, reduction.model.stimulated)
    envelope = amhf.optimal_envelope(z, rng.uniform(0.05, 0.5), ratio).envelope
    cycles = scaling.carrier_ratio * ratio[0] // ratio[1]
    force = amhf.Stimulus(envelope, gain**0.5 * scaling.amplitude, frequency, cycles)
    return z, force, f"stimulus of {force.amplitude:.3g} at power {envelope.power:.2f}"


def _edges(number, outcome, rng, kind, ratio):
    model, name = _oscillator(number, rng)
    z, force, label = _force(rng, amhf.reduce(model), kind, ratio)
    outcome.label += f"{name}; {label}, at {ratio}"
    theory = amhf.locking_interval(z, force, ratio)
    outcome.theory = theory.warnings
    try:
        band = amhf.simulated_locking_interval(model, force, "time scale", ratio=ratio)
    except amhf.AmhfError as error:
        outcome.refusal = str(error)
        outcome.faults += [f"the theory is calm, and the simulation refuses: {error}"] * (not theory.warnings)
    else:
        outcome.gap, outcome.simulated = routes.gap(band, theory), band.warnings
    return model, force


def drive(number, outcome, rng):
    """The theory against the simulated edges; and the turns of a strongly driven run against its spikes."""
    model, force = _edges(number, outcome, rng, "drive", (1, 1))
    strong = replace(
        force, amplitude=force.amplitude * rng.uniform(1, 30), frequency=force.frequency * rng.uniform(0.3, 2)
    )
    run = amhf.simulate(model, strong, 12, keep_states=True, samples_per_period=4000)
    own = amhf.reduce(model).cycle(np.linspace(0, TAU, 4000))[:, dynamics_of(model).stimulated]
    spikes, turns = plain_runs.spikes((run.mean_field - own.min()) / np.ptp(own)), np.ptp(run.phases[[0, -1]]) / TAU
    outcome.faults += [f"{turns:.1f} turns are counted for {spikes} spikes"] * bool(abs(turns - spikes) > 1.5)


def ratio(number, outcome, rng):
    """The theory against the simulated edges."""
    _edges(number, outcome, rng, rng.choice(["drive", "stimulus"]), RATIOS[rng.integers(len(RATIOS))])


def noise(number, outcome, rng):
    """`slip_rate` against a noisy run. The gap is less three standard errors, and is of the rate if that is greater."""
    model, name = _oscillator(number, rng)
    reduction = amhf.reduce(model)
    z, force, label = _force(rng, reduction, rng.choice(["drive", "stimulus"], p=[0.7, 0.3]), gains=(-0.3, 0.2))
    band = amhf.locking_interval(z, force)
    if band.width < _NARROWEST * force.frequency:
        return
    sigma = (band.width * 10 ** rng.uniform(-2, 0.5) / reduction.phase_diffusion(1)) ** 0.5
    speed = (band.low + rng.uniform(-0.3, 1.3) * band.width) / reduction.frequency
    outcome.label += f"{name}; {label}, noise {sigma:.3g}, time scale {speed:.5f}"
    with collecting_warnings() as doubts:
        rate = amhf.slip_rate(z, force, speed * reduction.frequency, reduction.phase_diffusion(sigma))
    periods = int(max(force.frequency / band.width, 30))
    start = reduction.cycle(np.linspace(0, TAU, 128, endpoint=False))
    options = {"parameters": {"time scale": speed}, "noise": sigma, "seed": number, "keep_states": True}
    method = "averaged" if isinstance(force, amhf.Stimulus) else "direct"
    phases = amhf.simulate(
        model, force, 3 * periods, initial=start, method=method, samples_per_period=1, **options
    ).phases
    rates = (phases[-1] - phases[periods]) / (2 * periods * force.period) - force.frequency
    outcome.theory, rates = tuple(doubts), rates[np.isfinite(rates)]
    miss = abs(rates.mean() - rate) - 3 * rates.std() / len(rates) ** 0.5 if len(rates) > 120 else np.inf
    outcome.gap = max(miss, 0) / max(band.width, abs(rate))


def sites(number, outcome, rng):
    """Each oscillator among several sites against one by itself under their sum. The gap is a share of its push."""
    model, name = _oscillator(number, rng)
    reduction, count = amhf.reduce(model), rng.integers(2, 6)
    _, force, label = _force(rng, reduction, rng.choice(["drive", "stimulus"]), gains=(-0.5, 0.3))
    outcome.label += f"{name}; {label}, at {count} sites"
    weights, start = (
        rng.uniform(0, 1, (4, count)) * (rng.random((4, count)) < 0.7),
        reduction.cycle(rng.uniform(0, TAU, 4)),
    )
    forces = [force.with_amplitude(force.amplitude * rng.uniform(0.3, 1)) for _ in range(count)]
    if isinstance(force, amhf.Stimulus):
        forces = [each.shifted(rng.uniform(0, TAU)) for each in forces]
    together = amhf.simulate(model, forces, 3, initial=start, sites=weights, keep_states=True)
    alone = []
    for state, heights in zip(
        start, weights @ [each.amplitude * Forcing(each).pieces.levels for each in forces], strict=True
    ):
        total = force.with_amplitude(heights.max())
        if isinstance(force, amhf.Stimulus) and heights.any():
            squares = (heights / heights.max()) ** 2
            total = replace(total, envelope=staircase(np.linspace(0, TAU, len(heights) + 1), squares))
        alone.append(amhf.simulate(model, total, 3, initial=state, keep_states=True).phases[:, 0])
    gained, expected = (each[-1] - each[0] - 3 * TAU for each in (together.phases, np.transpose(alone)))
    outcome.gap = np.abs(gained - expected).max() / max(np.abs(expected).max(), 0.05)


def population(number, outcome, rng):
    """The collective band against plain runs, a tenth of its width inside and outside each edge."""
    model, name = _oscillator(number, rng)
    single = amhf.reduce(model)
    spread, coupling = 10 ** rng.uniform(-2.5, -1.2), single.frequency * 10 ** rng.uniform(-2, -0.3)
    members = {"parameters": {"time scale": 1 + spread * rng.uniform(-1, 1, rng.integers(2, 9))}, "coupling": coupling}
    if model.detuning != "time scale" and rng.random() < 0.7:
        values = amhf.parameter_for_frequency(model, single.frequency * members["parameters"]["time scale"])
        members["parameters"] = {model.detuning: values}
    whole = amhf.reduce(model, **members)
    z, force, label = _force(rng, whole, rng.choice(["drive", "stimulus"], p=[0.7, 0.3]), gains=(-0.3, 0.7))
    if (band := amhf.locking_interval(z, force)).width < _NARROWEST * force.frequency:
        return
    outcome.label += f"{name}; {len(whole.cycle(0))} within {spread:.2g}, coupling {coupling:.3g}; {label}"
    outcome.theory, outcome.ran = band.warnings, not band.warnings
    for place in (-0.1, 0.1, 0.9, 1.1) * outcome.ran:
        if (locked := _locks(whole, members, z, force, band, place)) != (0 < place < 1):
            outcome.faults.append(f"the population {'locks' if locked else 'slips'} at {place} of the band")


def _locks(whole, members, z, force, band, place):
    """Slowing the force in proportion is the same as speeding up the population."""
    speed = (band.low + place * band.width) / whole.frequency
    slowed = replace(force, frequency=force.frequency / speed, amplitude=force.amplitude / speed)
    mismatch = band.low + np.clip(place, 0.02, 0.98) * band.width - force.frequency
    periods = int(max(12 * force.frequency / band.width, 150))
    method = "averaged" if isinstance(force, amhf.Stimulus) else "direct"
    for lead in amhf.locked_phases(z, force, mismatch).stable:
        options = {"initial": whole.cycle(lead), "method": method, "tolerance": 1e-6, "samples_per_period": 1}
        states = amhf.simulate(whole.model, slowed, periods, keep_states=True, **options, **members).states
        if (np.ptp(states[periods // 2 :], axis=0) / cycle_of(whole).scale).max() < 0.02:
            return True
    return False


KINDS = {each.__name__: each for each in (drive, ratio, noise, sites, population)}


def compare(kind, number, outcome):
    """Refuses, as a widget would, if the draw has no cycle, no common rhythm or nothing to lock."""
    KINDS[kind](number, outcome, np.random.default_rng([number, list(KINDS).index(kind)]))
    if (outcome.gap or 0) > routes.AGREEMENT and not outcome.theory:
        outcome.faults.append(f"the routes differ by {outcome.gap:.0%} in silence")
