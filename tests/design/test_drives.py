import numpy as np
import pytest
import truth
from scipy.optimize import linprog
from truth import TAU

import amhf_widgets as amhf

GRID = (np.arange(720) + 0.5) * TAU / 720
RATIOS = [(1, 1), (1, 2), (1, 3), (2, 1)]


def slope_at_zero(z, drive, ratio=(1, 1)):
    return drive.amplitude * np.diff(amhf.interaction(z, drive, [1e-4, -1e-4], ratio=ratio))[0] / 2e-4


@pytest.mark.parametrize(
    ("n", "best", "sine"), [(1, 5.873542, 4.428540), (2, 4.026283, 3.695196), (3, 3.371069, 3.3688)]
)
def test_the_neuron_has_the_reference_bands(neuron, n, best, sine):
    z, own = neuron.ordinary_prc, n * neuron.frequency
    drives = amhf.optimal_drive(z, own, power=1e-6, ratio=(1, n)), amhf.Drive.sine(2**0.5 * 1e-3, own)
    widths = [amhf.locking_interval(z, drive, ratio=(1, n)).width for drive in drives]
    assert np.divide(widths, 1e-3 * neuron.frequency) == pytest.approx([best, sine], rel=2e-5)


def test_the_neuron_has_the_reference_rate_and_square_wave(neuron):
    z = neuron.ordinary_prc
    assert slope_at_zero(z, amhf.optimal_drive(z, neuron.frequency, 1e-6, goal="speed")) == pytest.approx(
        9.479e-3, 1e-4
    )
    square = amhf.optimal_drive(z, neuron.frequency, amplitude=1e-3)
    assert amhf.locking_interval(z, square).width == pytest.approx(4.186398e-3 * neuron.frequency, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_each_drive_is_the_optimum_of_its_discrete_problem(seed):
    """A row of `pushes` is what each cell of a drive adds to c at one lead, by the definition of c."""
    rng = np.random.default_rng(seed)
    z = amhf.PeriodicCurve.from_samples(truth.random_samples(rng, 7), "ordinary")
    m, n = ratio = [*RATIOS, (2, 3), (3, 2)][seed]

    def pushes(curve, leads):
        return np.mean([curve(leads[:, None] + m * (GRID + TAU * j) / n) for j in range(n)], axis=0) / len(GRID)

    rows, slopes = pushes(z, GRID - GRID[0]), pushes(z.derivative, np.zeros(1))[0]
    differences = rows - rows[0]
    differences -= np.median(differences, axis=1, keepdims=True)
    truths = {
        ("band", "power"): differences.std(axis=1).max() * len(GRID),
        ("band", "amplitude"): np.abs(differences).sum(axis=1).max(),
        ("speed", "power"): slopes.std() * len(GRID),
        ("speed", "amplitude"): -linprog(slopes, A_eq=[rows[0], np.ones(len(GRID))], b_eq=[0, 0], bounds=(-1, 1)).fun,
    }
    for (goal, limit), expected in truths.items():
        drive = amhf.optimal_drive(z, n / m, goal=goal, ratio=ratio, **{limit: 1e-8 if limit == "power" else 1e-4})
        assert getattr(drive, limit) == pytest.approx(1e-8 if limit == "power" else 1e-4)
        assert abs(drive((np.arange(100_000) + 0.5) * drive.period / 100_000).mean()) < 1e-8
        found = amhf.locking_interval(z, drive, ratio).width if goal == "band" else slope_at_zero(z, drive, ratio)
        assert found == pytest.approx(1e-4 * expected, rel=2e-3)


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("count", [30, 45, 60])
@pytest.mark.parametrize(("noise", "typical", "worst"), [(0.05, 0.95, 0.9), (0.1, 0.9, 0.8), (0.2, 0.7, 0.3)])
def test_a_noisy_table_gives_nearly_the_best_drive(neuron, count, noise, typical, worst):
    true, shares = neuron.ordinary_prc, []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        phases = (np.arange(count) + seed % 2 * rng.uniform(size=count)) * TAU / count
        table = amhf.MeasuredCurve(
            phases, true(phases) + rng.normal(0, noise * np.ptp(true.bounds), count), kind="ordinary"
        )
        wide, fast = (amhf.optimal_drive(table, 1.0, 1e-6, goal=goal) for goal in ("band", "speed"))
        shares.append([amhf.locking_interval(true, wide).width / 5.873542e-3, slope_at_zero(true, fast) / 9.479e-3])
    assert np.median(shares, axis=0).min() > typical
    assert np.min(shares) > worst


def test_the_sign_and_the_scale_of_a_table_are_honoured(tmp_path):
    np.savetxt(path := tmp_path / "cell.csv", np.column_stack([GRID, np.sin(GRID) + np.cos(2 * GRID)]), header="rad z")
    plain, turned = (
        amhf.load_curve(path, kind="ordinary", **more) for more in ({}, {"advance": "negative", "scale": 3})
    )
    np.testing.assert_allclose(turned(GRID), -3 * plain(GRID), atol=1e-9)
    fast, other = (amhf.optimal_drive(z, 1.0, 1e-6, goal="speed") for z in (plain, turned))
    np.testing.assert_allclose(other(GRID), -fast(GRID), atol=1e-9)
    assert amhf.load_curve(path, kind="effective").kind == "effective"


@pytest.mark.parametrize("ratio", RATIOS, ids=str)
@pytest.mark.parametrize("kind", ["drive", "envelope"])
@pytest.mark.parametrize(
    "name", ["FitzHugh–Nagumo", pytest.param("Hodgkin–Huxley", marks=pytest.mark.slow), "Morris–Lecar, class II"]
)
def test_simulation_confirms_each_ratio(name, kind, ratio):
    one = amhf.reduce(amhf.models.GALLERY[name]().replace(detuning="time scale"))
    own = one.frequency * ratio[1] / ratio[0]
    if kind == "drive":
        z = one.ordinary_prc
        force = amhf.optimal_drive(z, own, amplitude=0.01 / np.ptp(z.bounds), ratio=ratio)
    else:
        z, cycles = one.effective_prc, 1200 * ratio[0] // ratio[1]
        amplitude = (0.08 / np.ptp(z.bounds)) ** 0.5 * own * cycles
        force = amhf.Stimulus(amhf.optimal_envelope(z, 0.21, ratio).envelope, amplitude, own, cycles)
    band, true = amhf.locking_interval(z, force, ratio), amhf.simulated_locking_interval(one.model, force, ratio=ratio)
    assert (true.low, true.high, true.width) == pytest.approx((band.low, band.high, band.width), abs=0.05 * band.width)


def test_a_run_keeps_the_ratio_inside_the_band_and_loses_it_outside(neuron):
    for m, n in (1, 2), (2, 1):
        drive = amhf.optimal_drive(neuron.ordinary_prc, neuron.frequency * n / m, 1e-5, ratio=(m, n))
        band = amhf.locking_interval(neuron.ordinary_prc, drive, (m, n))
        natural = band.low + band.width * np.array([0.3, -0.3])
        speeds = {"time scale": natural / neuron.frequency}
        run = amhf.simulate(neuron.model, drive, 300 * n, parameters=speeds, keep_states=True, tolerance=1e-5)
        leads = run.phases[::n] - TAU * m * np.arange(301)[:, None]
        stable = amhf.locked_phases(neuron.ordinary_prc, drive, natural[0] - neuron.frequency, ratio=(m, n)).stable
        assert np.abs(np.exp(1j * leads[-1, 0]) - np.exp(1j * stable)).min() < 0.05
        assert leads[-1, 1] < -TAU


@pytest.mark.parametrize(
    ("ratio", "gain"), [((1, 2), 2.67197), ((1, 3), 1.95970), ((2, 1), 3.735656), ((2, 4), 2.67197)]
)
def test_the_best_envelope_at_a_ratio_has_the_reference_gain(neuron, ratio, gain):
    z = neuron.effective_prc
    best = amhf.optimal_envelope(z, 0.21, ratio=ratio)
    for each, power in (best, 0.21), (best.inverted(), 0.79):
        assert (each.gain, amhf.envelope_gain(z, each.envelope, ratio=ratio)) == pytest.approx((gain, gain), rel=1e-5)
        assert each.envelope.power == pytest.approx(power)
        push = amhf.interaction(z, amhf.Stimulus(each.envelope, 1, 1, 100_000), [0, each.shift], ratio=ratio)
        assert 4 * np.diff(push) == pytest.approx(gain, rel=1e-3)
    assert amhf.power_curve(z, [0.21], ratio).candidates[0][0] == best


@pytest.mark.parametrize("ratio", [(1, 2), (2, 1)])
def test_whole_stimuli_are_designed_and_verified_at_a_ratio(neuron, ratio):
    z, own, cycles = neuron.effective_prc, neuron.frequency * ratio[1] / ratio[0], 1000 * ratio[0] // ratio[1]
    cheap = amhf.cheapest_stimulus(z, 0.1587, 0.1593, 20, cycles, ratio=ratio)
    band = amhf.locking_interval(z, cheap, ratio)
    assert (band.low, band.high) == pytest.approx((0.1587, 0.1593), abs=1e-8)
    checked = amhf.verify_stimulus(neuron.model, cheap, 0.1587, 0.1593, amplitude=20, ratio=ratio)
    true = checked.corrected_band or checked.simulated
    assert true.low <= 0.1587 < 0.1593 <= true.high
    wide = amhf.optimal_stimulus(z, 19.5**2 * 0.105, 19.5, own, cycles, amhf.Carrier.cosine(), ratio=ratio)
    paper = amhf.Stimulus(amhf.optimal_envelope(z, 0.21, ratio).envelope, 19.5, own, cycles)
    assert (wide.frequency, wide.power) == pytest.approx((own, paper.power), rel=1e-6)
    assert amhf.locking_interval(z, wide, ratio).width == pytest.approx(
        amhf.locking_interval(z, paper, ratio).width, 2e-3
    )


def test_what_cannot_lock_is_refused_or_warned_of(neuron):
    z, symmetric = neuron.ordinary_prc, amhf.reduce(amhf.models.van_der_pol())
    with pytest.raises(amhf.AmhfError, match="Nothing locks at 1:2"):
        amhf.optimal_drive(symmetric.ordinary_prc, 2 * symmetric.frequency, 1e-6, ratio=(1, 2))
    with pytest.warns(amhf.AmhfWarning, match="cancel"):
        assert amhf.locking_interval(z, amhf.Drive.sine(0.002, neuron.frequency / 2), (2, 1)).width < 1e-12
    with pytest.warns(amhf.AmhfWarning, match="locks at 1:2 .* is far from"):
        amhf.optimal_drive(z, neuron.frequency, 1e-6, ratio=(1, 2))
    with pytest.raises(amhf.AmhfError, match="multiple of 3, such as 999"):
        amhf.optimal_stimulus(neuron.effective_prc, 40, 20, 0.05, ratio=(3, 1))
    for options in ({}, {"power": 1, "amplitude": 1}):
        with pytest.raises(amhf.AmhfError, match="one limit"):
            amhf.optimal_drive(z, 1.0, **options)
    for ratio in (0.5, "1:2", (1, 2, 3), (0, 1), (1.5, 1), (1, 99), [[1], [2, 3]]):
        with pytest.raises(amhf.AmhfError, match="ratio"):
            amhf.optimal_drive(z, 1.0, 1e-6, ratio=ratio)


def test_the_beat_has_the_reference_gain(neuron):
    beat, z = amhf.Envelope.beat(), neuron.effective_prc
    np.testing.assert_allclose(beat(GRID), np.abs(np.cos(GRID / 2)), atol=1e-9)
    assert (beat.power, amhf.envelope_gain(z, beat)) == pytest.approx((0.5, 1.8614), rel=1e-5)
    assert amhf.optimal_envelope(z, 0.07).gain == pytest.approx(1.8614, rel=0.03)
    assert amhf.envelope_gain(amhf.reduce(amhf.models.stuart_landau()).effective_prc, beat) < 1e-6
    assert [amhf.Envelope.beat(power).power for power in (0, 0.2, 0.9, 1)] == pytest.approx([0, 0.2, 0.9, 1])


@pytest.mark.parametrize("seed", range(6))
def test_a_band_that_is_only_the_noise_of_a_table_is_warned_of(seed):
    phases = np.arange(40) * TAU / 40
    table = amhf.MeasuredCurve(phases, np.random.default_rng(seed).normal(1 - np.cos(phases), 0.2), kind="ordinary")
    assert not amhf.locking_interval(table, amhf.optimal_drive(table, 1, 1e-6)).warnings
    with pytest.warns(amhf.AmhfWarning, match="too noisy to fix this band"):
        amhf.optimal_drive(table, 2, 1e-14, ratio=(1, 2))


def test_a_forgotten_ratio_is_suggested(neuron):
    drive = amhf.Drive.sine(0.001, 2 * neuron.frequency)
    with pytest.warns(amhf.AmhfWarning, match=r"pass ratio=\(1, 2\)"):
        amhf.locking_interval(neuron.ordinary_prc, drive)
    with pytest.raises(amhf.AmhfError, match=r"pass ratio=\(1, 2\)"):
        amhf.simulated_locking_interval(neuron.model, drive)
