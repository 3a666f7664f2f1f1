from dataclasses import replace

import numpy as np
import pytest
from truth import fitzhugh_nagumo, forced

import amhf_widgets as amhf

TAU = 2 * np.pi
MODEL = amhf.models.fitzhugh_nagumo()
REFERENCE = {"parameters": {"I": np.linspace(0.488336, 0.5, 200)}, "coupling": 0.002, "noise": 0.01}
EQUAL = {"coupling": 0.001, "noise": 0.01}


@pytest.mark.slow
def test_the_reference_population_is_quieted_from_any_start_and_within_the_tolerance(neuron):
    stimuli = amhf.quietest_stimuli(MODEL, amplitude=30, power=0.21, sites=4, **REFERENCE)

    def left(start, frequency):
        retuned, sites = [replace(each, frequency=frequency) for each in stimuli], np.eye(4)[np.arange(200) % 4]
        run = amhf.simulate(MODEL, retuned, 400, initial=neuron.cycle(start), sites=sites, seed=9, **REFERENCE)
        return run.mean_field[-10_000:].std()

    own = stimuli[0].frequency
    assert max(stimuli.left, *(left(start, own) for start in (0.3, 2, 3.3, 5))) < 0.09
    assert (stimuli.control, stimuli.warnings) == (pytest.approx(1.109, abs=0.03), ())
    assert [(each.amplitude, each.envelope.power) for each in stimuli] == [(30, pytest.approx(0.21))] * 4
    for edge in stimuli.tolerance:
        assert left(0, own + 0.9 * (edge - own)) < 0.6 < max(left(start, own + 2 * (edge - own)) for start in (0, 0.8))
    assert "of the rhythm" in stimuli._repr_mimebundle_()["text/html"]


@pytest.mark.slow
def test_a_closed_loop_quiets_the_reference_case_from_one_site(neuron):
    (stimulus,) = amhf.quietest_stimuli(
        MODEL, 30, 0.21, sites=1, closed_loop=True, oscillators=60, periods=100, **EQUAL
    )
    options = {"initial": neuron.cycle(np.zeros(60)), "seed": 3, "keep_states": True, **EQUAL}
    run, control = (amhf.simulate(MODEL, stimulus.with_amplitude(each), 60, trigger=0, **options) for each in (30, 0))
    assert (run.order()[40:].max() < 0.3, control.order()[40:].mean()) == (True, pytest.approx(0.98, abs=0.02))
    assert len(run.onsets) < 50 < len(control.onsets)  # it waits while the rhythm is too small to read


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "amplitude", "options"),
    [
        (amhf.models.van_der_pol(), 0.05, {"kind": "drive", "coupling": 0.002, "noise": 0.01}),
        (amhf.models.wilson_cowan(), 0.5, {}),
        (amhf.models.circadian_clock().replace(stimulated="v_s"), 0.05, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The phase equation gives")
def test_drives_quiet_other_models(model, amplitude, options):
    drives = amhf.quietest_stimuli(model, amplitude, 0.4, 3, oscillators=24, periods=100, **options)
    mean = 0 if options else 0.4 * amplitude
    assert (drives[1].amplitude, drives[1].power, drives[1].mean) == pytest.approx(
        (amplitude, 0.4 * amplitude**2, mean)
    )
    assert drives.left < 0.3 * drives.control


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"amplitude": 1}, "Nothing that was found helps"),
        ({"coupling": 0, "noise": 0.1}, "quiet by itself"),
        ({"oscillators": 3}, "too few for 2 sites"),
        ({"sites": 1, "noise": 0}, "Give them some noise"),
        ({"power": 0}, "above zero"),
        ({"oscillators": None, "parameters": {"I": [0.5, 0.5, 0.5, 0]}}, "1 of the 4 oscillators have no limit cycle"),
    ],
)
def test_a_hopeless_case_is_named(options, cause):
    with pytest.raises(amhf.AmhfError, match=cause):
        amhf.quietest_stimuli(
            MODEL, **{"amplitude": 30, "power": 0.2, "sites": 2, "oscillators": 40, "periods": 40} | EQUAL | options
        )


@pytest.mark.parametrize(("phase", "delay", "speed"), [(0, 0, 1), (2.5, 3, 1.3), (6, 50, 0.8)])
def test_the_stimulus_starts_when_the_rhythm_passes_the_phase(neuron, phase, delay, speed):
    run = amhf.simulate(MODEL, amhf.Drive.sine(0, speed * neuron.frequency), 12, trigger=phase, delay=delay)
    turns = ((run.onsets - delay) * neuron.frequency - phase) / TAU
    assert (len(turns) > 6, turns) == (True, pytest.approx(round(turns[0]) + np.arange(len(turns)), abs=0.003))


@pytest.mark.parametrize("has_carrier", [True, False])
def test_a_closed_loop_plays_what_its_onsets_say(neuron, has_carrier):
    frequency = 0.9 * neuron.frequency
    burst = amhf.Stimulus(amhf.Envelope.from_pulses([(1, 2)]), 3, frequency, 60)
    stimulus = burst if has_carrier else amhf.Drive.sine(0.02, frequency)
    run = amhf.simulate(MODEL, stimulus, 4, trigger=2, keep_states=True, samples_per_period=7)
    cycle = stimulus.period / 60
    onsets, state = np.round(run.onsets / cycle) * cycle if has_carrier else run.onsets, neuron.cycle([0])
    for index, duration in enumerate(np.diff([0, *onsets, run.time[-1]])):
        state = forced(
            fitzhugh_nagumo,
            state,
            stimulus.with_amplitude(stimulus.amplitude * (index > 0)),
            duration,
            breaks=None if has_carrier else [],
        )
    assert run.final_state == pytest.approx(state, abs=1e-4)
    assert run.phases[-1, 0] == pytest.approx(neuron.frequency * run.time[-1], abs=2)


def test_the_noise_runs_on_as_in_an_open_loop(neuron):
    silence, options = amhf.Drive.sine(0, neuron.frequency), {"noise": 0.02, "seed": 1, "free_periods": 2}
    closed, plain = (amhf.simulate(MODEL, silence, 6, trigger=each, **options) for each in (0, None))
    assert (closed.mean_field, plain.onsets) == (pytest.approx(plain.mean_field, abs=2e-3), None)
    assert closed.onsets[0] >= 2 * neuron.period
    with pytest.raises(amhf.AmhfError, match="Give a trigger"):
        amhf.simulate(MODEL, silence, delay=1)
