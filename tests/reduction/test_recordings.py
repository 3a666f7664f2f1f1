import math

import numpy as np
import pytest
from cells import PERIOD, PHASES, STEP, TAU, recording, true_prc

import amhf_widgets as amhf


def error(z):
    true = true_prc()(PHASES)
    return np.sqrt(np.mean((z(PHASES) - true) ** 2)) / true.std()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("protocol", "limit"), [("noise", 0.09), ("pulses", 0.14)])
def test_a_thousand_intervals_give_the_curve_and_the_period(protocol, limit, seed):
    z = amhf.estimate_prc(*recording(protocol, 1000, seed), STEP)
    assert error(z) < limit
    assert (z.kind, z.period, z.warnings) == ("ordinary", pytest.approx(PERIOD, rel=1e-3), ())


def test_drift_gaps_and_missed_or_false_spikes_do_no_harm():
    spikes, current = recording("noise", 1000, 3, drift=0.015)
    for start in range(10_000, len(current), 20_000):
        current[start : start + 700] = np.nan if start % 40_000 < 20_000 else 0  # a gap, whether it is marked or not
        spikes = spikes[(spikes < start * STEP) | (spikes > (start + 700) * STEP)]
    spikes = np.sort(np.append(np.delete(spikes, np.s_[::50]), spikes[25::100] + 9))
    z = amhf.estimate_prc(spikes, current, STEP)
    assert (error(z) < 0.09, z.period) == (True, pytest.approx(PERIOD, rel=2e-3))


def test_units_and_a_holding_current_only_rescale_the_result():
    spikes, current = recording("noise", 200, 0)
    z = amhf.estimate_prc(spikes, current, STEP)
    with pytest.warns(amhf.AmhfWarning, match=r"held at [\d.]+e-10"):
        other = amhf.estimate_prc(spikes / 1e3, 1e-9 * (current + 0.5), STEP / 1e3, "s", "A", "mine")
    assert other(PHASES) * 1e-9 == pytest.approx(z(PHASES), abs=1e-5)
    assert (other.period * 1e3, other.time_unit, other.stimulus_unit) == (pytest.approx(z.period), "s", "A")


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "intervals"), [("noise", 100), ("noise", 500), ("pulses", 600)])
def test_the_limits_cover_the_true_curve_and_the_true_band(protocol, intervals):
    true, covered, widths, bands = true_prc(), [], [], []
    for seed in range(20):
        z = amhf.estimate_prc(*recording(protocol, intervals, seed), STEP)
        low, high = z.confidence(PHASES)
        covered.append((low < true(PHASES)) & (true(PHASES) < high))
        widths.append(np.mean(high - low) / true(PHASES).std() / error(z))
        drive = amhf.optimal_drive(z, TAU / z.period, power=1e-6)
        low, high = amhf.locking_interval(z, drive).confidence()["width"]
        bands.append(low < amhf.locking_interval(true, drive).width < high)
    assert (0.9 < np.mean(covered) < 0.995, sum(bands) >= 17, np.mean(widths) < 6) == (True, True, True)


@pytest.mark.parametrize("seed", range(8))
def test_a_current_that_explains_nothing_is_named(seed):
    spikes, current = recording("pulses" if seed % 2 else "noise", 80 + 60 * seed, seed)
    with pytest.raises(amhf.AmhfError, match="explains nothing"):
        amhf.estimate_prc(spikes, np.roll(current, 2000) * (seed > 0), STEP)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda spikes: spikes[::-1], "not sorted"),
        (lambda spikes: np.repeat(spikes, 2), "is repeated"),
        (lambda spikes: np.sort([*spikes, *spikes + 1]), "counted twice"),
        (lambda spikes: spikes / 1000, "same unit of time"),
        (lambda spikes: spikes * 1000, "same unit of time"),
        (lambda spikes: spikes + 1e6, "from the same zero"),
        (lambda spikes: spikes[:20], "too few intervals.*: 19"),
        (lambda spikes: [], "too few intervals.*: 0"),
        (lambda spikes: np.arange(1, 99) * 40.0, "explains nothing"),
    ],
)
def test_bad_spikes_are_refused_with_the_cause(change, cause):
    spikes, current = recording("noise", 100, 0)
    with pytest.raises(amhf.AmhfError, match=cause):
        amhf.estimate_prc(change(spikes), current, STEP)


@pytest.mark.parametrize("current", [np.ones((2, 9)), [1, np.inf], [], "pA", None, [np.nan]])
def test_a_bad_current_is_refused(current):
    with pytest.raises(amhf.AmhfError, match="current must be a flat list"):
        amhf.estimate_prc(np.arange(99.0), current, STEP)


@pytest.mark.parametrize("stated", [True, False])
def test_a_tables_limits_cover_the_truth_and_held_out_draws_promise_no_more_than_is_delivered(stated):
    true, phases, covered, shares = true_prc(), PHASES[::4], [], []
    for seed in range(15):
        values = true(phases) + np.random.default_rng(seed).normal(0, 0.8, 50)
        z = amhf.MeasuredCurve(
            phases, values, errors=0.8 if stated else None, kind="ordinary", smoothing=0.01, focus=None
        )
        low, high = z.confidence(PHASES)
        covered.append((low < true(PHASES)) & (true(PHASES) < high))
        drive = amhf.optimal_drive(z, 1, power=1e-6)
        band, delivered = amhf.locking_interval(z, drive), amhf.locking_interval(true, drive).width
        shares.append([band.width / delivered, np.median(np.diff(band.draws)) / delivered])
    promised, held_out = np.mean(shares, axis=0)
    assert (0.9 < np.mean(covered) < 0.99, promised > 1.03, held_out) == (True, True, pytest.approx(1, abs=0.025))


def test_an_exact_curve_has_no_uncertainty():
    z = amhf.MeasuredCurve(PHASES, np.sin(PHASES), kind="ordinary")
    band = amhf.locking_interval(z, amhf.Drive.sine(0.01, 1))
    assert (z.confidence(1.0), band.draws, band.confidence()["width"]) == ((z(1.0),) * 2, None, (band.width,) * 2)
    with pytest.raises(amhf.AmhfError, match="between 0 and 1"):
        z.confidence(1.0, 95)


def phase_model(current, seed=0):
    """The spikes of a cell of period 50 with some jitter, whose curve is 0.018·(1 − cos θ), in steps of 0.5."""
    phase, jitter = [0.0], np.random.default_rng(seed).normal(0, 0.002, len(current))
    for level, kick in zip(current.tolist(), jitter.tolist(), strict=True):
        phase.append(phase[-1] + 0.01 * (1 + 0.018 * (1 - math.cos(TAU * phase[-1])) * level) + kick)
    return 0.5 * np.interp(np.arange(1, int(phase[-1])), np.maximum.accumulate(phase), np.arange(len(phase)))


TIMES, RANDOM = np.arange(100_000) * 0.5, np.random.default_rng(1)
PROTOCOLS = {
    "binary noise": RANDOM.choice([-10.0, 10.0], 50_000).repeat(2),
    "jittered pulses": 200.0 * np.isin(TIMES, (43 * np.arange(1200) + RANDOM.uniform(0, 20, 1200)).round()),
    "a sine": 3 * np.sin(TAU * TIMES / 37),
    **{f"pulses {gap} apart": 200.0 * (TIMES % gap == 0) for gap in (20, 43, 61, 70, 85)},
}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_any_protocol_gives_the_curve_within_its_limits_or_a_refusal(name, recwarn):
    try:
        z = amhf.estimate_prc(phase_model(PROTOCOLS[name]), PROTOCOLS[name], 0.5)
    except amhf.AmhfError as refusal:
        assert "irregular times" in str(refusal) or "explains nothing" in str(refusal)  # noqa: PT017
        assert name not in ("binary noise", "jittered pulses")
        return
    true = 0.018 * (1 - np.cos(PHASES))
    low, high = z.confidence(PHASES)
    assert np.linalg.norm(z(PHASES) - true) / np.linalg.norm(true) < 0.25
    assert (np.mean((low < true) & (true < high)) > 0.85, z.period) == (True, pytest.approx(50, rel=0.01))
