"""Settings as a user of the widgets could choose them. A draw depends on its number alone."""

import functools
from dataclasses import dataclass

import numpy as np
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope
from amhf_widgets.design.scaling import suitable_scaling
from amhf_widgets.models import GALLERY
from amhf_widgets.waveforms import pulses

_TOO_SLOW = "Subthalamic neuron"
"""Its calcium takes some hundred periods to settle, so a scan under a carrier takes minutes."""
NAMES = [name for name, make in GALLERY.items() if name != _TOO_SLOW and make().stimulated in make().variables]
"""The models that are tried under a carrier, which is never added to a parameter."""


@dataclass(frozen=True)
class Draw:
    label: str
    model: amhf.Model
    stimulus: amhf.Stimulus
    method: str = "direct"


@functools.cache
def scaling(name, stimulated):
    """A new oscillator brings an amplitude and a carrier ratio, which a change of parameters then leaves."""
    reduction = amhf.reduce(GALLERY[name]().replace(stimulated=stimulated))
    return suitable_scaling(reduction.effective_prc, reduction.frequency)


def defaults(name):
    """The optimal stimulus and its rival, as the widgets first show a gallery model."""
    experiment = amhf.Experiment(GALLERY[name]())
    reduction, power = amhf.reduce(experiment.model), experiment.power
    best = amhf.optimal_envelope(reduction.effective_prc, power).envelope
    rival = Envelope.from_pulses(pulses.equal_pair(power, experiment.spacing))
    settings = experiment.amplitude, reduction.frequency, experiment.carrier_ratio
    return [Draw(name, experiment.model, amhf.Stimulus(envelope, *settings)) for envelope in (best, rival)]


def draw(number):
    """Refuses as the widgets would, for example if the parameters leave no cycle."""
    rng, name = np.random.default_rng(number), NAMES[number % len(NAMES)]
    model = GALLERY[name]()
    moved = rng.permutation(list(model.ranges))[: rng.choice([0, 1, 2], p=[0.15, 0.7, 0.15])]
    changed = {str(key): on_slider(rng, *model.ranges[key]) for key in moved}
    stimulated = model.stimulated if rng.random() < 0.93 else str(rng.choice(model.variables))
    detuning = str(rng.choice([model.detuning, "time scale", rng.choice(list(model.parameters))], p=[0.6, 0.2, 0.2]))
    model = model.replace(stimulated=stimulated, detuning=detuning).with_parameters(**changed)
    scaled, reduction = scaling(name, stimulated), amhf.reduce(model)

    power = round(rng.uniform(0, 1) * 200) / 200 if rng.random() < 0.6 else 0.21
    shape, envelope = _envelope(rng, reduction.effective_prc, power)
    gain = rng.uniform(0, 2) if rng.random() < 0.85 else 10 ** rng.uniform(-2, 0.5)
    ratio = scaled.carrier_ratio
    if rng.random() < 0.35:
        ratio = round(10 ** rng.uniform(0, 3.3 if rng.random() < 0.9 else 4))
        # Mostly the amplitude follows. Left alone under a much slower carrier, it only blows the model up.
        gain *= ratio / scaled.carrier_ratio if rng.random() < 0.8 or 3 * ratio < scaled.carrier_ratio else 1
    carrier, method = _carrier(rng), "direct" if rng.random() < 0.85 else "averaged"
    tuning = 1 if rng.random() < 0.8 else 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1)  # as a design may choose
    stimulus = amhf.Stimulus(envelope, gain * scaled.amplitude, tuning * reduction.frequency, ratio, carrier)
    label = (
        f"{name} {changed}, on {stimulated}, by {detuning}; {shape} at {power}, amplitude {stimulus.amplitude:.4g}, "
        f"ratio {ratio}, {carrier.name}, {tuning:.4f} of the natural frequency, {method}"
    )
    return Draw(label, model, stimulus, method)


def on_slider(rng, low, high):
    return float(f"{np.clip(rng.uniform(-0.05, 1.05), 0, 1) * (high - low) + low:.4g}")


def _envelope(rng, z, power):
    shape = rng.choice(
        ["optimal", "two pulses", "rival", "sinusoidal", "ramp", "graded"], p=np.array([8, 3, 4, 1, 2, 2]) / 20
    )
    count = rng.integers(1, 13)
    if shape == "optimal":
        envelope = amhf.optimal_envelope(z, power).envelope
    elif shape == "two pulses":
        envelope = Envelope.from_pulses(
            pulses.with_power(pulses.equal_pair(power, rng.choice([0.5, rng.random()])), power)
        )
    elif shape == "rival":
        starts = rng.uniform(0, TAU, count) if rng.random() < 0.7 else np.arange(count) * TAU / count
        widths = rng.uniform(0.2, 1, count) if rng.random() < 0.5 else np.ones(count)
        envelope = Envelope.from_pulses(pulses.with_power(tuple(zip(starts, widths, strict=True)), power))
    elif shape == "sinusoidal":
        envelope = Envelope.sinusoidal(np.sqrt(power))
    elif shape == "ramp":
        on = max(2, round(200 * power))
        envelope = Envelope.from_samples(np.r_[np.linspace(rng.random(), 1, on), np.zeros(200 - on)])
    else:
        envelope = Envelope.from_samples(rng.random(count + 2))
    return (f"inverted {shape}", envelope.inverted()) if rng.random() < 0.15 else (str(shape), envelope)


def _carrier(rng):
    makers = [
        Carrier.cosine,
        Carrier.square,
        Carrier.triangle,
        Carrier.biphasic,
        lambda: Carrier.clipped(rng.uniform(0.5, 1)),
        lambda: Carrier.from_samples(rng.normal(size=rng.integers(3, 9))),
    ]
    return makers[rng.choice(6, p=[0.5, 0.1, 0.1, 0.1, 0.1, 0.1])]()
