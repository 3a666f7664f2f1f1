import re

import numpy as np
import pytest
import truth
from handling import text
from truth import TAU

import amhf_widgets as amhf

NEURON = amhf.models.fitzhugh_nagumo()
TWENTY = {"parameters": {"I": np.linspace(0.47, 0.53, 20)}, "coupling": 0.02}
PHASES = np.linspace(0, TAU, 97)


@pytest.fixture(scope="module")
def whole():
    return amhf.reduce(NEURON, **TWENTY)


def test_twenty_neurons_have_the_reference_prc(whole, paper_envelopes):
    z = whole.effective_prc
    assert isinstance(whole, amhf.Reduction)
    assert whole.period == pytest.approx(39.293657, abs=1e-6)
    assert z.bounds == pytest.approx((-6.7501, 15.3630), abs=2e-4)
    best = amhf.optimal_envelope(z, 0.21)
    assert (best.gain, amhf.envelope_gain(z, paper_envelopes["optimal"])) == pytest.approx((3.00066, 2.98457), 2e-4)
    assert best.gain == pytest.approx(truth.brute_gain(z, best.envelope, 2**17), 3e-5)
    assert whole.cycle(PHASES)[..., 0].mean(axis=1).argmax() in (0, 96)


def test_the_orbit_and_the_prc_hold_in_scipy(whole):
    def field(x):
        rates = truth.fitzhugh_nagumo(x.reshape(2, 20), TWENTY["parameters"]["I"])
        rates[0] += 0.02 * (x[:20].mean() - x[:20])
        return rates.ravel()

    start, z = whole.cycle(4.0).T.ravel(), whole.prc(4.0).T.ravel()
    kick = 1e-5 * np.random.default_rng(0).normal(size=40)
    ahead, behind = (truth.flow(field, start + sign * kick, whole.period) for sign in (1, -1))
    np.testing.assert_allclose((ahead + behind) / 2, start, atol=2e-4)
    assert (z @ field(start), z @ (ahead - behind) / 2) == pytest.approx((1, z @ kick), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "values", "coupling"),
    [
        (amhf.models.hodgkin_huxley(), "I", [10, 10.5, 11], 0.3),
        (amhf.models.van_der_pol(), "mu", [0.5, 1, 2], 1.0),
        (NEURON, "I", [0.3, 0.5, 0.7], 0.3),
        (NEURON, "I", [0.499, 0.5, 0.501], 0.001),
    ],
)
def test_a_small_population_is_the_same_as_its_equations_written_out(model, name, values, coupling):
    names = "|".join([*model.variables, *model.definitions, name])
    first, count = model.stimulated, len(values)

    def copies(table):
        return {
            f"{k}_{j}": re.sub(rf"\b({names})\b", rf"\1_{j}", text) for j in range(count) for k, text in table.items()
        }

    equations, mean = copies(model.equations), " + ".join(f"{first}_{j}" for j in range(count))
    for j in range(count):
        equations[f"{first}_{j}"] += f" + {coupling}*(({mean})/{count} - {first}_{j})"
    whole = amhf.reduce(model, parameters={name: values}, coupling=coupling)
    parameters = {**model.parameters, **{f"{name}_{j}": value for j, value in enumerate(values)}}
    initial = dict(zip(equations, whole.cycle(0).ravel(), strict=True))
    plain = amhf.reduce(amhf.Model(equations, parameters, initial, definitions=copies(model.definitions)))
    assert whole.period == pytest.approx(plain.period, rel=1e-6)
    dense = np.linspace(0, TAU, 400_001)
    peak = dense[plain.cycle(dense)[:, :: len(model.variables)].sum(axis=1).argmax()]
    expected = plain.prc(PHASES + peak).reshape(97, count, -1)
    np.testing.assert_allclose(whole.prc(PHASES), expected, atol=2e-3 * np.abs(expected).max())


def test_equal_oscillators_respond_as_one_and_average_their_noise(neuron):
    same = amhf.reduce(NEURON, parameters={"I": [0.5] * 7}, coupling=0.01)
    assert same.period == pytest.approx(neuron.period)
    np.testing.assert_allclose(same.effective_prc(PHASES), neuron.effective_prc(PHASES), atol=2e-3)
    assert same.phase_diffusion(0.1) == pytest.approx(neuron.phase_diffusion(0.1) / 7, rel=1e-4)
    assert (
        amhf.reduce(NEURON, parameters={"I": 0.6}, coupling=1).period
        == amhf.reduce(NEURON.with_parameters(I=0.6)).period
    )
    assert amhf.reduce(NEURON, parameters={"time scale": 4}).period == pytest.approx(neuron.period / 4)


@pytest.mark.slow
@pytest.mark.parametrize("edge", ["low", "high"])
@pytest.mark.parametrize(("inside", "locks"), [(0.025, True), (-0.025, False)])
def test_the_population_locks_within_the_band_that_is_predicted(whole, edge, inside, locks):
    envelope = amhf.optimal_envelope(whole.effective_prc, 0.21).envelope
    band = amhf.locking_interval(whole.effective_prc, amhf.Stimulus(envelope, 10, whole.frequency))
    mismatch = getattr(band, edge) - whole.frequency + inside * band.width * (1 if edge == "low" else -1)
    stimulus = amhf.Stimulus(envelope, 10, whole.frequency - mismatch)
    run = amhf.simulate(NEURON, stimulus, 3000, initial=whole.cycle(0), tolerance=1e-4, keep_states=True, **TWENTY)
    assert not band.warnings
    assert (np.ptp(run.states[1500:, :, 0].mean(axis=1)) < 0.5) == locks


@pytest.mark.parametrize(
    ("currents", "coupling", "message"),
    [
        (np.linspace(0.4, 0.6, 20), 0.02, "keep slipping"),
        ([0.49, 0.51], 0, "keep slipping"),
        ([0.5, 0.5, 0.5], 0, "nothing holds"),
        ([0.5] * 4, -0.02, "drives the oscillators apart"),
    ],
)
def test_a_population_with_no_common_rhythm_is_refused(currents, coupling, message):
    with pytest.raises(
        amhf.NoLimitCycleError, match=f"no common rhythm.*{message}.*stronger coupling.*narrower spread"
    ):
        amhf.reduce(NEURON, parameters={"I": currents}, coupling=coupling)
    assert amhf.reduce(NEURON, parameters={"I": currents}, coupling=0.2).closure_error < 1e-8


def test_a_population_that_falls_silent_is_refused():
    with pytest.raises(amhf.NoLimitCycleError, match="come to rest"):
        amhf.reduce(NEURON, parameters={"I": [0.0, 0.1]}, coupling=0.1)


def test_the_collective_prc_serves_for_design_and_in_widgets(whole, tmp_path):
    z, low, high = whole.effective_prc, whole.frequency - 5e-4, whole.frequency + 2e-4
    band = amhf.locking_interval(z, amhf.cheapest_stimulus(z, low, high, amplitude=20))
    assert (band.low, band.high, band.warnings) == (pytest.approx(low), pytest.approx(high), ())
    with pytest.warns(amhf.AmhfWarning, match="too slow"):
        amhf.optimal_stimulus(z, 0.002, 0.2, whole.frequency, carrier_ratio=10)
    experiment = amhf.Experiment(curve=z)
    assert amhf.Experiment.load(experiment.save(tmp_path / "saved.json")).values() == experiment.values()
    widget, names = amhf.EnvelopeWidget(experiment), {}
    exec(widget.code(), names)
    assert names["widget"].result.gain == widget.result.gain == pytest.approx(3.0009, abs=1e-4)
    for kind in (
        amhf.PhaseResponseWidget,
        amhf.PowerCurveWidget,
        amhf.ArnoldTongueWidget,
        amhf.CarrierWidget,
        amhf.DesignWidget,
        amhf.ModelWidget,
    ):
        shown = kind(experiment)
        assert shown.result is not None
        assert "amhf-note" not in text(shown)
    assert "20 coupled oscillators" in str(whole._repr_mimebundle_())
    assert z.plot().lines


@pytest.mark.parametrize(("amplitude", "warns"), [(0.128, True), (0.032, True), (0.004, False)])
def test_a_band_that_the_members_shift_against_each_other_is_warned_of(amplitude, warns, recwarn):
    """Plain runs put the edges about 20%, 10% and 2% of the width from the theory's."""
    members = {"parameters": {"I": 2.5 * (1 + 0.036 * np.linspace(-1, 1, 4))}, "coupling": 0.15}
    whole = amhf.reduce(amhf.models.wang_buzsaki(), **members)
    band = amhf.locking_interval(whole.ordinary_prc, amhf.Drive.sine(amplitude, whole.frequency))
    assert any("population's members" in text for text in band.warnings) == warns
