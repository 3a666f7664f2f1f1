import functools
from dataclasses import replace

import numpy as np
import pytest
import truth
from scipy.io import wavfile
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.waveforms.curve import spline_of
from amhf_widgets.waveforms.forcing import Forcing

SAMPLES = np.array([3, -1, -1, 0.5, -1.5]) / 20
DRIVES = {
    "sine": amhf.Drive.sine(0.3, 0.2),
    "square": amhf.Drive.square(0.1, 0.2),
    "samples": amhf.Drive.from_samples(SAMPLES, 0.2),
}


def test_each_shape_is_what_its_name_says():
    time = np.random.default_rng(0).uniform(-50, 50, 200)
    lines = np.interp(0.2 * time, np.arange(5) * TAU / 5, SAMPLES, period=TAU)
    for drive, force in zip(
        DRIVES.values(), (0.3 * np.sin(0.2 * time), 0.1 * np.sign(np.sin(0.2 * time)), lines), strict=True
    ):
        np.testing.assert_allclose(drive(time), force, atol=1e-12)
        assert drive.power == pytest.approx(np.mean(drive((np.arange(10_000) + 0.5) * drive.period / 10_000) ** 2))
        assert np.abs(drive.plot().lines[-1].get_ydata()).max() == pytest.approx(drive.amplitude, rel=1e-3)
    raised = amhf.Drive.from_samples(SAMPLES + 1, 0.2)
    np.testing.assert_allclose(raised(time), lines + 1, atol=1e-12)
    assert (raised.mean, DRIVES["samples"].mean, DRIVES["sine"].mean) == (pytest.approx(1), 0, 0)


@pytest.mark.parametrize("drive", DRIVES.values(), ids=DRIVES)
def test_a_run_matches_scipy(neuron, drive):
    run, breaks = amhf.simulate(neuron.model, drive, 2), np.arange(20) * drive.period / 10
    for sample in (13, 171):
        expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), drive, run.time[sample], breaks=breaks)
        assert run.mean_field[sample] == pytest.approx(expected[0], abs=1e-6)


def test_a_sine_locks_the_known_band(neuron):
    drive, z, width = amhf.Drive.sine(0.002, neuron.frequency), neuron.ordinary_prc, 9.9687e-4
    band = amhf.locking_interval(z, drive)
    assert (z.kind, z.mean) == ("ordinary", pytest.approx(0.5233356))
    assert (band.low, band.high) == pytest.approx(neuron.frequency + np.array([-0.5, 0.5]) * width, abs=1e-4 * width)
    leads = amhf.locked_phases(z, drive)
    assert abs(leads.stable - leads.unstable) == pytest.approx([np.pi])
    # In Adler's equation, the median oscillator starts a quarter of a turn away.
    assert amhf.locking_time(z, drive, neuron.frequency) == pytest.approx(-2 / width * np.log(np.tan(0.05)), rel=2e-3)
    simulated = amhf.simulated_locking_interval(neuron.model, drive)
    assert (simulated.low, simulated.high) == pytest.approx((band.low, band.high), abs=0.02 * width)
    tongue = amhf.tongue_map(neuron.model, drive, [0.001, 0.002], [0.4 * width])
    assert (tongue.ratio == 1).tolist() == [[False], [True]]


def test_a_curve_of_the_wrong_kind_is_refused_with_the_right_call(neuron, paper_stimulus):
    drive, ordinary, effective = DRIVES["sine"], neuron.ordinary_prc, neuron.effective_prc
    for call, *arguments in [
        (amhf.locking_interval,),
        (amhf.locked_phases,),
        (amhf.interaction, 0),
        (amhf.locking_time, 1),
        (amhf.slip_rate, 1, 0),
    ]:
        with pytest.raises(amhf.AmhfError, match=r"ordinary_prc.*kind='ordinary'"):
            call(effective, drive, *arguments)
        with pytest.raises(amhf.AmhfError, match=r"optimal_drive.*effective_prc"):
            call(ordinary, paper_stimulus, *arguments)
    for call, *arguments in [
        (amhf.optimal_envelope, 0.2),
        (amhf.optimal_envelope, 0.2, (1, 2)),
        (amhf.pontryagin_candidates, 0.2),
        (amhf.power_curve,),
        (amhf.envelope_gain, paper_stimulus.envelope),
        (amhf.optimal_stimulus, 1, 1, 1),
        (amhf.cheapest_stimulus, 1, 2, 3),
    ]:
        with pytest.raises(amhf.AmhfError, match="optimal_drive"):
            call(ordinary, *arguments)
    with pytest.raises(amhf.AmhfError, match="optimal_envelope"):
        amhf.optimal_drive(effective, 1, 1)
    with pytest.raises(amhf.AmhfError, match="no carrier to average over"):
        amhf.simulate(neuron.model, drive, method="averaged")
    with pytest.raises(amhf.AmhfError, match="A drive has no carrier"):
        amhf.verify_stimulus(neuron.model, drive, 0.159, 0.1592, carrier=amhf.Carrier.square())


@pytest.mark.parametrize(("name", "ratio"), [("Hodgkin–Huxley", (1, 2)), ("FitzHugh–Nagumo", (1, 1))])
def test_a_drive_is_warned_of_before_the_theory_fails(name, ratio, recwarn):
    one = amhf.reduce(amhf.models.GALLERY[name]().replace(detuning="time scale"))
    z, warned = one.ordinary_prc, []
    for depth in (0.02, 0.1, 0.25, 0.5):
        drive = amhf.Drive.sine(depth / max(z.bounds), one.frequency * ratio[1])
        band, table = (
            amhf.locking_interval(each, drive, ratio)
            for each in (z, amhf.PeriodicCurve(spline_of(z).polynomial, "ordinary"))
        )
        warned.append((bool(band.warnings), bool(table.warnings)))
        if not all(warned[-1]):
            true = amhf.simulated_locking_interval(one.model, drive, ratio=ratio)
            assert (true.low, true.high) == pytest.approx((band.low, band.high), abs=0.1 * band.width)
    assert (warned[0], warned[-1]) == ((False, False), (True, True))
    assert "amplitude is too large" in str(recwarn[-1].message)


@pytest.mark.parametrize("drive", DRIVES.values(), ids=DRIVES)
def test_every_format_holds_the_drive_with_no_net_charge(drive, tmp_path):
    drive = replace(drive, time_unit="ms", unit="V")
    time, values = np.loadtxt(amhf.save_stimulus(drive, tmp_path / "d.csv"), delimiter=",", skiprows=1).T
    misses = np.abs(values - drive(1e3 * (time + time[1] / 2)))
    assert (len(time) >= 1000, abs(values.sum()) < 1e-9) == (True, True)
    assert np.quantile(misses, 0.99) < 0.01 * drive.amplitude
    wave = wavfile.read(amhf.save_stimulus(drive, tmp_path / "d.wav"))[1]
    np.testing.assert_allclose(wave / 32767 * drive.amplitude, values, atol=1e-4)
    lines = amhf.save_stimulus(drive, tmp_path / "d.arb").read_text().split("Data:")[1]
    assert np.array_equal(np.array(lines.split(), dtype=int), wave)
    sweep = np.loadtxt(amhf.save_stimulus(drive, tmp_path / "d.atf"), skiprows=10)[:, 1]
    assert (sweep.max(), sweep.sum()) == pytest.approx((values.max(), 0), abs=1e-3)
    with pytest.raises(amhf.AmhfError, match=r"too low for the 31.83\d* Hz drive.*sample_rate="):
        amhf.save_stimulus(drive, tmp_path / "d.csv", sample_rate=100)


def test_the_steps_of_a_drive_are_listed_as_pulses(tmp_path):
    table = np.loadtxt(
        amhf.save_pulse_times(DRIVES["square"], tmp_path / "p.csv", periods=2, time_unit="ms"),
        delimiter=",",
        skiprows=1,
    )
    np.testing.assert_allclose(table[:, [0, 4]], np.column_stack([np.arange(4) * np.pi / 200, [0.1, -0.1] * 2]))
    with pytest.raises(amhf.AmhfError, match="save_stimulus"):
        amhf.save_pulse_times(DRIVES["sine"], tmp_path / "p.csv", time_unit="ms")


@pytest.mark.parametrize("seed", range(6))
def test_the_pieces_of_a_stimulus_are_the_integral_of_its_force(seed):
    rng = np.random.default_rng(seed)
    envelope, carrier = amhf.Envelope.from_samples(rng.uniform(size=4)), amhf.Carrier.from_samples(rng.normal(size=7))
    stimulus = amhf.Stimulus(envelope, rng.uniform(1, 50), rng.uniform(0.1, 5), int(rng.integers(20, 60)), carrier)
    count, pieces = 2000 * stimulus.carrier_ratio, Forcing(stimulus).pieces
    force = stimulus((np.arange(count) + 0.5) * stimulus.period / count).reshape(-1, 2000)  # a row for each cycle
    integral = np.cumsum(force, axis=1).ravel() * stimulus.period / count
    np.testing.assert_allclose(pieces.displacement(pieces.evenly(count)), integral, atol=1e-5 * stimulus.strength)


def test_a_variable_in_a_conserved_total_has_no_ordinary_prc(neuron):
    """Here v + u is 0, so the model is the paper's neuron; but a kick to v alone would change its current."""
    rate = "v - v^3/3 - w + 0.5 + (v + u)"
    model = amhf.Model({"v": rate, "w": "0.08*(v + 0.7 - 0.8*w)", "u": f"-({rate})"})
    closed = amhf.reduce(model)
    for ask in (lambda: closed.ordinary_prc, lambda: closed.phase_diffusion(0.01)):
        with pytest.raises(amhf.ModelError, match=r"conserved total.*Stimulate w instead"):
            ask()
    assert closed.plot().lines
    expected = amhf.reduce(neuron.model.replace(stimulated="w")).ordinary_prc.bounds
    assert amhf.reduce(model.replace(stimulated="w")).ordinary_prc.bounds == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_the_sharp_edges_of_a_relaxation_oscillator_are_found():
    one = amhf.reduce(amhf.models.van_der_pol(mu=50))
    drive = amhf.optimal_drive(one.ordinary_prc, one.frequency, power=2e-7)
    band, true = amhf.locking_interval(one.ordinary_prc, drive), amhf.simulated_locking_interval(one.model, drive)
    assert (true.low, true.high) == pytest.approx((band.low, band.high), abs=0.01 * band.width)


@pytest.mark.parametrize("drive", DRIVES.values(), ids=DRIVES)
@pytest.mark.parametrize("phase", [0, 1.0, -2.5, 3 * TAU + 0.1, TAU / 2, 1e-13])
def test_a_shifted_drive_is_later(drive, phase):
    later, time = drive.shifted(phase), np.random.default_rng(0).uniform(-50, 50, 200)
    np.testing.assert_allclose(later(time), drive(time - phase / drive.frequency), atol=1e-9)
    assert later.power == pytest.approx(drive.power)


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2), (2, 1)])
def test_the_plateau_of_a_tongue_at_any_ratio_is_the_band(neuron, ratio):
    drive = amhf.Drive.from_samples(SAMPLES / 10, neuron.frequency * ratio[1] / ratio[0])
    band = amhf.simulated_locking_interval(neuron.model, drive, ratio=ratio)
    natural = band.low + band.width * np.array([-0.1, 0.1, 0.9, 1.1])
    tongue = amhf.tongue_map(neuron.model, drive, [drive.amplitude], natural - neuron.frequency, ratio=ratio)
    assert tongue.locked_ratio == ratio[0] / ratio[1]
    assert np.sign(tongue.ratio - tongue.locked_ratio).tolist() == [[-1, 0, 0, 1]]


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2)])
def test_a_drive_that_falls_short_is_corrected_until_scipy_sees_it_lock(neuron, ratio):
    low, high = neuron.frequency + np.array([-6e-4, 6e-4])
    weak = amhf.Drive.sine(0.002, neuron.frequency * ratio[1])
    result = amhf.verify_stimulus(neuron.model, weak, low, high, amplitude=0.1, ratio=ratio)
    assert not result.covers
    assert result.corrected_band.low <= low < high <= result.corrected_band.high < high + 1e-4
    drive, period = result.corrected, result.corrected.period * ratio[1]
    for current in amhf.parameter_for_frequency(neuron.model, [low, high]):
        # A locked state exists if one period advances some phases and delays others.
        own = amhf.reduce(neuron.model.with_parameters(I=current))
        field, states = functools.partial(truth.fitzhugh_nagumo, I=current), own.cycle(np.arange(96) * TAU / 96)
        before = truth.forced(field, states, drive, 2 * period, breaks=[])
        moves = np.sum((truth.forced(field, before, drive, period, breaks=[]) - before) * field(before.T).T, axis=1)
        assert moves.min() < 0 < moves.max()
    capped = amhf.verify_stimulus(neuron.model, weak, low, high, ratio=ratio)
    assert capped.corrected is None
    assert "amplitude" in capped.reason
