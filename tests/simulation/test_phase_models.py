import numpy as np
import pytest
from cells import PHASES, TAU, advances, cell, locks

import amhf_widgets as amhf

SKEWED = cell(25, lambda s: 1 - np.cos(s) + 0.6 * np.sin(2 * s), time_unit="ms")
DRIVES = [amhf.Drive.sine(0.1, TAU / 25), amhf.Drive.square(0.6, TAU / 24), amhf.Drive.steps([(0.5, 4), (24, -0.05)])]


@pytest.mark.parametrize("drive", DRIVES)
def test_a_run_follows_scipy(drive):
    run = amhf.simulate(SKEWED, drive, 3, initial=PHASES[::50], free_periods=1, keep_states=True)
    assert run.phases[1] == pytest.approx(PHASES[::50] + TAU * drive.period / 25)
    turns = advances(SKEWED, drive, periods=3, starts=run.phases[1])
    assert run.phases[-1] - run.phases[1] == pytest.approx(TAU * turns, abs=2e-4)
    assert (run.mean_field[-1], run.order()[0]) == pytest.approx((np.cos(run.final_state).mean(), 0), abs=1e-9)


def test_sites_and_time_scales_give_each_cell_its_own_run():
    drives, weights = [DRIVES[0], DRIVES[0].shifted(1)], [[1, 0], [0, 2]]
    run = amhf.simulate(SKEWED, drives, 1, sites=weights, parameters={"time scale": [1, 1.1]})
    own = advances(SKEWED, drives[0])[0], advances(SKEWED, drives[1].with_amplitude(0.2), 1.1 * TAU / 25)[0]
    assert run.final_state.ravel() / TAU == pytest.approx(own, abs=1e-5)


def test_noise_diffuses_the_phase_at_the_rate_of_the_theory_and_a_seed_repeats_it():
    def run(count):
        return amhf.simulate(SKEWED, DRIVES[0].with_amplitude(0), 4, initial=np.zeros(count), noise=0.02, seed=1)

    expected = 0.02**2 * (TAU / 25) ** 2 * np.mean(SKEWED(PHASES) ** 2) * 100
    assert (ends := run(1500).final_state).var() == pytest.approx(expected, rel=0.1)
    assert run(3).final_state == pytest.approx(ends[:3])


@pytest.mark.parametrize(
    ("drive", "ratio"), [*((each, (1, 1)) for each in DRIVES), (amhf.Drive.sine(0.2, 0.5), (1, 2))]
)
def test_cells_lock_just_inside_each_edge_and_not_outside(drive, ratio):
    band = amhf.simulated_locking_interval(SKEWED, drive, ratio=ratio)
    tried = band.low + band.width * np.array([-0.002, 0.002, 0.998, 1.002])
    assert [locks(SKEWED, drive, frequency, ratio) for frequency in tried] == [False, True, True, False]


def test_a_weak_drive_has_adlers_band_and_slips_at_his_rate():
    z, drive = cell(TAU), amhf.Drive.sine(0.002, 1)
    assert amhf.simulated_locking_interval(z, drive).width == pytest.approx(0.002, rel=1e-3)
    with pytest.warns(amhf.AmhfWarning, match="no natural frequency"):
        tongue = amhf.tongue_map(z, drive, [0, 0.002], [-2, 0.0009, 0.002])
    assert tongue.ratio[:, 1:] - 1 == pytest.approx(np.array([[9e-4, 2e-3], [0, np.sqrt(3e-6)]]), rel=3e-3)


def test_verification_corrects_a_drive_on_the_phase_model():
    check = amhf.verify_stimulus(SKEWED, DRIVES[0], 0.23, 0.27, amplitude=1)
    assert (check.covers, [locks(SKEWED, check.corrected, edge) for edge in (0.23, 0.27)]) == (False, [True, True])
    assert not locks(SKEWED, check.corrected.with_amplitude(0.95 * check.corrected.amplitude), 0.23)


def test_a_simulated_band_has_the_limits_of_the_theory_when_the_drive_is_weak():
    z, drive = cell(TAU, errors=0.3), amhf.Drive.sine(0.01, 1)
    simulated, theory = (
        find(z, drive).confidence() for find in (amhf.simulated_locking_interval, amhf.locking_interval)
    )
    assert simulated["width"] == pytest.approx(theory["width"], rel=0.02)
    assert np.ptp(theory["width"]) == pytest.approx(2 * 1.96 * 0.01 * 0.3 * np.sqrt(2 / 200), rel=0.2)


@pytest.mark.parametrize(
    ("z", "drive", "options", "cause"),
    [
        (cell(None), DRIVES[0], {}, "has no period"),
        (SKEWED, amhf.Stimulus(amhf.Envelope.sinusoidal(), 1, 0.25), {}, "only under a Drive"),
        (amhf.PeriodicCurve.from_samples([0, 1, 2]), DRIVES[0], {}, "Only an ordinary PRC"),
        (SKEWED, amhf.Drive.sine(1, 1, time_unit="s"), {}, "unit of time is ms"),
        (cell(25, stimulus_unit="pA"), amhf.Drive.sine(1, 1, unit="nA"), {}, "force in pA"),
        (SKEWED, DRIVES[0], {"coupling": 1}, "no voltage"),
        (SKEWED, DRIVES[0], {"parameters": {"I": [1]}}, "time scale"),
        (SKEWED, amhf.Drive.sine(1e5, 1), {}, "Check the units"),
    ],
)
def test_what_a_curve_cannot_do_is_refused(z, drive, options, cause):
    with pytest.raises(amhf.AmhfError, match=cause):
        amhf.simulate(z, drive, **options)
