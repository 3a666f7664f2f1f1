"""Exported stimuli, read back by SciPy, pyABF, NumPy and the csv module."""

import codecs
import csv
import io
import os
import re
import warnings
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyabf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from amhf_widgets import AmhfError, AmhfWarning, Carrier, Drive, Envelope, MeasuredCurve, Pulse, Stimulus, optimal_drive
from amhf_widgets.files.export.save import FORMATS, save_pulse_times, save_stimulus, stimulus_bytes

TAU = 2 * np.pi
PERIOD = 39.47441498
PULSES = Envelope.from_pulses([(0.026 * TAU, 0.058 * TAU), (0.570 * TAU, 0.152 * TAU)])
ON = Envelope.from_samples([1])
HALF = Envelope.from_pulses([(0, np.pi)])
PAPER = Stimulus(PULSES, 19.5, TAU / PERIOD, time_unit="ms")
CARRIERS = [
    Carrier.cosine(),
    Carrier.square(),
    Carrier.triangle(),
    Carrier.biphasic(0.02),
    Carrier.biphasic(0.1, gap=0.03),
    Carrier.from_samples([5, 1, -1, -1, -2, -1, 0]),
]


def read_wav(stimulus, **options):
    rate, samples = wavfile.read(io.BytesIO(stimulus_bytes(stimulus, "wav", **options)))
    return rate, samples.astype(int)


def read_arb(content):
    """The header and the samples, as Keysight's manual lays them out."""
    assert content.count(b"\n") == content.count(b"\r\n")
    head, data = content.decode("ascii").split("Data:\r\n")
    header, samples = dict(line.split(":") for line in head.splitlines()), np.array([int(n) for n in data.split()])
    assert next(iter(header.items())) == ("File Format", "1.10")
    assert (header["Channel Count"], header["Data Type"], header["Filter"]) == ("1", '"short"', '"off"')
    assert int(header["Data Points"]) == len(samples)
    assert all(re.fullmatch(r"-?\d+(\.\d+)?", header[name]) for name in ("Sample Rate", "High Level", "Low Level"))
    assert float(header["Low Level"]) == -float(header["High Level"]) < 0
    return float(header["Sample Rate"]), float(header["High Level"]), samples


def played(content, format):
    """The rate, and the exact samples that an instrument plays of the stimulus."""
    if format == "wav":
        rate, samples = wavfile.read(io.BytesIO(content))
        return rate, samples.astype(int)
    if format == "arb":
        return read_arb(content)[::2]
    rows = [re.split("[,\t]", line) for line in content.decode().splitlines()[1 if format == "csv" else 10 :]]
    samples = np.array([Decimal(value) for _, value in rows])
    if format == "atf":
        held = -(-len(samples) // 64)
        assert not samples[:held].any()
        assert not samples[-held:].any()
        samples = samples[held:-held]
    return float(f"{1 / float(rows[1][0]):.10g}"), samples


def cycles_of(samples, rate, hertz):
    """The samples whose times fall in each carrier cycle."""
    numbers = np.floor(np.arange(len(samples)) * hertz / rate + 1e-9)
    return np.split(samples, np.flatnonzero(np.diff(numbers)) + 1)


def held_integral(cycle):
    """Φ on a fine grid, for samples that are each held until the next."""
    fine = np.repeat(cycle, 50) * TAU / (50 * len(cycle))
    return np.cumsum(fine) - fine / 2


def test_the_papers_stimulus_saves_as_wav_with_no_options(tmp_path):
    rate, samples = wavfile.read(save_stimulus(PAPER, tmp_path / "s.wav"))
    assert (samples.dtype, rate) == (np.int16, 2_000_000)
    assert len(samples) / rate == pytest.approx(PERIOD * 1e-3, rel=1e-5)
    cycles = cycles_of(samples, rate, 1e6 / PERIOD)
    assert not any(cycle.sum() for cycle in cycles)
    assert [n for n, cycle in enumerate(cycles) if cycle.any()] == [*range(26, 84), *range(570, 722)]
    count = len(cycles[30])
    assert cycles[30] / 32767 == pytest.approx(np.cos((np.arange(count) + 0.5) * TAU / count), abs=1e-3)


def test_csv_follows_the_stimulus(tmp_path):
    path = save_stimulus(PAPER, tmp_path / "s.CSV", sample_rate=64e6 / PERIOD, periods=2, unit="µA/cm²")
    assert next(csv.reader(path.read_text("utf-8-sig").splitlines())) == ["time (s)", "value (µA/cm²)"]
    time, value = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8").T
    assert len(time) * time[1] == pytest.approx(2e-3 * PERIOD, rel=1e-5)
    assert np.abs(value - PAPER(1e3 * (time + time[1] / 2))).max() < 0.1
    assert np.mean(value**2) == pytest.approx(PAPER.power, rel=1e-3)


def test_pyabf_reads_the_axon_text_file(tmp_path):
    stimulus = Stimulus(PULSES, 250.0, TAU / 100, 100, time_unit="ms")
    file = pyabf.ATF(save_stimulus(stimulus, tmp_path / "s.atf", sample_rate=20_000, periods=3, unit="µA, 1.5=x"))
    assert (file.sweepCount, file.channelCount, file.sweepPointCount) == (1, 1, 6194)
    assert (file.sweepLabelX, file.sweepLabelY) == ("Time (s)", "Trace #1 (uA, 1.5=x)")
    assert file.sweepX == pytest.approx(np.arange(6194) / 20_000)
    assert file.sweepY == pytest.approx(np.pad(stimulus((np.arange(6000) + 0.5) / 20), 97), abs=1.5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(CARRIERS),
    st.sampled_from([PULSES, Envelope.sinusoidal(), Envelope.from_samples([1, 0.01, 0.4])]),
    st.integers(1000, 200_000),
    st.floats(1e-6, 1e9),
    st.sampled_from(["wav", "csv", "atf", "arb"]),
)
def test_any_rate_balances_each_cycle_within_the_cap(carrier, envelope, rate, amplitude, format):
    with warnings.catch_warnings(action="ignore", category=AmhfWarning):
        stimulus, hertz = Stimulus(envelope, amplitude, TAU / 37.3, 20, carrier, time_unit="ms"), 20 / 37.3e-3
        options = {"periods": 2, "volts": 1 if format == "arb" else None}
        try:
            content = stimulus_bytes(stimulus, format, sample_rate=rate, **options)
        except AmhfError as error:
            rate = int(re.search(r"too low.*Use sample_rate=(\d+),", str(error))[1])
            content = stimulus_bytes(stimulus, format, sample_rate=rate, **options)
    samples, cap = played(content, format)[1], 32767 if format in ("wav", "arb") else Decimal(repr(amplitude))
    cycles = cycles_of(samples, rate, hertz)
    assert len(cycles) == 40
    assert all(cycle.sum() == 0 for cycle in cycles)
    assert np.abs(samples).max() <= cap
    integrals = [held_integral(cycle.astype(float) / float(cap)) for cycle in cycles]
    efficacy = np.mean([np.mean(integral**2) for integral in integrals]) / stimulus.envelope.power
    assert efficacy == pytest.approx(carrier.efficacy, rel=0.02 + min(0.035, hertz / rate))
    assert max(abs(integral.mean()) for integral in integrals) < 1e-4


@pytest.mark.parametrize("carrier", CARRIERS)
def test_the_default_rate_keeps_every_carrier(carrier):
    rate, samples = read_wav(Stimulus(Envelope.from_samples([1]), 1.0, TAU / PERIOD, 100, carrier, time_unit="ms"))
    cycle = cycles_of(samples / 32767, rate, 100e3 / PERIOD)[0]
    assert np.mean(held_integral(cycle) ** 2) == pytest.approx(carrier.efficacy, rel=0.02)


@pytest.mark.parametrize(("time_unit", "seconds"), [("us", 1e-6), ("s", 1), ("h", 3600), (0.37, 0.37)])
@pytest.mark.parametrize("ratio", [10, 300])
def test_whole_wav_rates_do_not_detune_a_looped_file(time_unit, seconds, ratio):
    rate, samples = read_wav(Stimulus(HALF, 1.0, TAU / PERIOD, ratio), time_unit=time_unit)
    periods = len(samples) / rate / (PERIOD * seconds)
    assert periods == pytest.approx(round(periods), rel=2e-4)


def test_timing_does_not_drift_at_a_sound_cards_rate():
    with pytest.warns(AmhfWarning, match="3% narrower"):
        rate, samples = read_wav(PAPER, sample_rate=192_000, periods=50)
    assert np.flatnonzero(samples)[-1] / rate == pytest.approx(49.722e-3 * PERIOD, abs=1 / rate)


def test_a_file_too_short_to_loop_is_warned_of():
    short = Stimulus(HALF, 1.0, TAU / PERIOD, 10, time_unit="ms")
    with pytest.warns(AmhfWarning, match="in a loop") as caught:
        read_wav(short, sample_rate=5000, periods=1)
    periods = int(re.search(r"periods=(\d+)", str(caught[0].message))[1])
    rate, samples = read_wav(short, sample_rate=5000, periods=periods)
    assert len(samples) / rate == pytest.approx(periods * PERIOD * 1e-3, rel=2e-4)


@pytest.mark.parametrize("format", ["wav", "csv", "arb"])
def test_no_amplitude_gives_silence(format):
    rate, values = played(stimulus_bytes(Stimulus(HALF, 0.0, 1.0, 100, time_unit="ms", unit="V"), format), format)
    assert len(values) / rate == pytest.approx(TAU * 1e-3, rel=2e-4)
    assert not values.any()


@pytest.mark.parametrize("format", FORMATS)
def test_pulses_that_were_lost_to_rounding_are_warned_of_again(format):
    with pytest.warns(AmhfWarning):
        erased = Stimulus(Envelope.from_pulses([(1, 0.001)]), 1.0, TAU / PERIOD, 100, time_unit="ms", unit="V")
    with pytest.warns(AmhfWarning) as caught:
        stimulus_bytes(erased, format)
    assert tuple(str(item.message) for item in caught) == erased.warnings


def test_the_papers_stimulus_fits_a_digidata_and_a_keysight_generator(tmp_path):
    assert played(stimulus_bytes(PAPER, "atf"), "atf")[0] == 500_000
    rate, high, samples = read_arb(save_stimulus(PAPER, tmp_path / "s.arb", volts=1.95).read_bytes())
    assert (rate, high, np.abs(samples).max()) == (2e6, 1.95, 32767)
    assert len(samples) / rate == pytest.approx(PERIOD * 1e-3, rel=2e-4)
    assert np.mean((10 * high * samples / 32767) ** 2) == pytest.approx(PAPER.power, rel=1e-3)


@pytest.mark.parametrize(("amplitude", "unit", "volts"), [(2, "V", 2), (250, "mV", 0.25), (800, "µV", 0.0008)])
def test_an_amplitude_in_volts_sets_the_generators_level(amplitude, unit, volts):
    assert read_arb(stimulus_bytes(Stimulus(HALF, amplitude, 1.0, 10, time_unit="ms"), "arb", unit=unit))[1] == volts


@pytest.mark.parametrize(
    ("amplitude", "unit", "cause"),
    [
        (2.5, "", "has no unit"),
        *((2.5, unit, f"is in {unit}, which is not V") for unit in ("mv", "pA", "MV", "mV/ms")),
        (19.5, "V", "is 19.5 V"),
        (1, "uV", "is 1e-06 V"),
    ],
)
def test_an_amplitude_that_is_no_voltage_in_range_needs_volts(amplitude, unit, cause):
    stimulus = Stimulus(HALF, amplitude, 1.0, 10, time_unit="ms", unit=unit)
    with pytest.raises(AmhfError, match=f"amplitude {cause}.*Set volts"):
        stimulus_bytes(stimulus, "arb")
    assert read_arb(stimulus_bytes(stimulus, "arb", volts=0.3))[1] == 0.3


@pytest.mark.parametrize("sites", [1, 2, 5])
def test_a_rate_that_a_wav_header_cannot_hold_is_refused_with_one_that_it_can(sites):
    stimuli = [Stimulus(HALF, 1.0, 1.0, 10, time_unit="us")] * sites
    with pytest.raises(AmhfError, match="whole number up to") as refusal:
        read_wav(stimuli, sample_rate=2**31 // sites + 1)
    rate, samples = read_wav(stimuli, **offered(str(refusal.value)))
    assert (rate * sites < 2**31, samples.size // len(samples)) == (True, sites)


def offered(message):
    return {name: float(value) for name, value in re.findall(r"(\w+)=(\d+(?:\.\d+)?(?:e[-+]\d+)?)", message)}


def exported(ratio, period, carrier, format, options):
    """The stimulus and its file, after any advice has been followed once. A second complaint fails the test."""
    options, stimulus = (
        options | {"volts": 1} if format == "arb" else options,
        Stimulus(ON, 2.0, TAU / period, ratio, carrier, time_unit="ms"),
    )
    try:
        return stimulus, stimulus_bytes(stimulus, format, **options)
    except (AmhfError, AmhfWarning) as complaint:
        advice = offered(str(complaint))
    assert advice
    if "carrier_ratio" in advice:
        strength = stimulus.strength
        stimulus = Stimulus(
            ON, advice.pop("amplitude"), stimulus.frequency, advice.pop("carrier_ratio"), carrier, time_unit="ms"
        )
        assert stimulus.strength == pytest.approx(strength, rel=1e-5)
    return stimulus, stimulus_bytes(stimulus, format, **options | advice)


@pytest.mark.parametrize("seed", range(80))
def test_defaults_and_advice_give_a_file_that_fits_its_instrument(seed):
    rng, format = np.random.default_rng(seed), ["csv", "wav", "atf", "arb"][seed % 4]
    ratio, period = int(10 ** rng.uniform(0, 2)), 10 ** rng.uniform(-1, 4)
    options = {"sample_rate": 1e3 * ratio / period * 10 ** rng.uniform(-1, 2), "periods": rng.integers(1, 4)}
    options = {name: value for name, value in options.items() if rng.random() < 0.6}
    stimulus, content = exported(ratio, period, CARRIERS[rng.choice([0, 1, 2, 4, 5])], format, options)
    rate, samples = played(content, format)
    assert rate <= {"atf": 500e3, "arb": 62.5e6}.get(format, np.inf)
    assert len(samples) >= (32 if format == "arb" else 4)
    if "sample_rate" not in options:
        assert f"{rate:e}"[:8] in ("1.000000", "2.000000", "2.500000", "5.000000")
    periods = len(samples) / rate / (period * 1e-3)
    assert periods == pytest.approx(round(periods), rel=1 / (len(samples) - 1) if format == "atf" else 2e-4)
    cycles = cycles_of(samples, rate, 1e3 * stimulus.carrier_ratio / period)
    assert len(cycles) == round(periods) * stimulus.carrier_ratio
    assert not any(cycle.sum() for cycle in cycles)
    cap = 32767 if format in ("wav", "arb") else stimulus.amplitude
    assert float(np.abs(samples).max()) <= cap
    efficacy = np.mean([np.mean(held_integral(cycle.astype(float) / cap) ** 2) for cycle in cycles[:200]])
    assert efficacy == pytest.approx(stimulus.carrier.efficacy, rel=0.035)


@pytest.mark.parametrize(
    ("format", "ratio", "period", "options", "cause"),
    [
        ("atf", 100, 40, {"sample_rate": 1e6}, "a Digidata runs at 1 to 500,000 Hz"),
        ("atf", 5000, 10, {}, "a Digidata runs.*carrier_ratio="),
        ("atf", 100, 40, {"sample_rate": 500_000, "periods": 50}, "1,032,260 samples.*holds 1,032,258"),
        ("arb", 100, 40, {"sample_rate": 1e6, "periods": 26}, "1,040,000 samples"),
        ("arb", 1, 1, {"sample_rate": 16_000, "periods": 1}, "16 samples"),
        ("arb", 100, 0.1, {"sample_rate": 1e8}, "62,500,000 Hz"),
    ],
)
def test_a_file_that_will_not_fit_is_warned_of(format, ratio, period, options, cause):
    hertz = re.escape(f"{1e3 * ratio / period:.6g} Hz")
    with pytest.warns(AmhfWarning, match=f"{cause}.*carrier runs at {hertz}.*time_unit"):
        stimulus_bytes(Stimulus(ON, 2.0, TAU / period, ratio, time_unit="ms", unit="V"), format, **options)
    content = exported(ratio, period, Carrier.cosine(), format, options)[1]
    assert 32 <= content.count(b"\n") - (10 if format == "atf" else 9) <= (1_032_258 if format == "atf" else 10**6)


def test_a_table_of_too_many_pulses_names_the_periods_that_fit():
    with pytest.raises(AmhfError, match=r"periods=500000\."):
        stimulus_bytes(PAPER, "pulses", periods=500_001)


@pytest.mark.parametrize("format", ["csv", "pulses"])
def test_only_a_table_that_needs_it_has_a_byte_order_mark(format):
    stimulus = Stimulus(HALF, 1.0, 1.0, 10, time_unit="ms")
    plain, greek = (stimulus_bytes(stimulus, format, unit=unit) for unit in ("uA", "μA"))
    assert plain.isascii()
    assert greek == codecs.BOM_UTF8 + plain.replace(b"uA", "μA".encode())


def test_pulse_times(tmp_path):
    table = np.loadtxt(save_pulse_times(PAPER, tmp_path / "p.csv", periods=2), delimiter=",", skiprows=1)
    starts, counts = np.array([26, 570, 1026, 1570]), np.array([58, 152, 58, 152])
    times = np.column_stack([starts, starts + counts, counts]) * PERIOD * 1e-6
    assert table == pytest.approx(np.column_stack([times, counts, [19.5] * 4]))


@pytest.mark.parametrize(
    ("pulses", "expected"), [([(0.9 * TAU, 0.3 * TAU)], [[0, 2], [9, 12], [19, 20]]), ([(0, TAU)], [[0, 20]])]
)
def test_a_pulse_that_wraps_is_cut_only_at_the_ends_of_the_file(pulses, expected):
    content = stimulus_bytes(
        Stimulus(Envelope.from_pulses(pulses), 1.0, TAU / 10, 10), "pulses", time_unit=1, periods=2
    )
    assert np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1, ndmin=2)[:, :2] == pytest.approx(
        np.array(expected)
    )


@pytest.mark.parametrize("format", ["csv", "pulses"])
def test_a_unit_stays_text(format):
    header = next(csv.reader(io.StringIO(stimulus_bytes(PAPER, format, unit='",=1+1;@x').decode())))
    assert header[-1].endswith(' (",=1+1;@x)')
    assert all(cell[0].isalpha() for cell in header)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "s.wav").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(AmhfError, match="No space"):
        save_stimulus(PAPER, path)
    assert [item.read_bytes() for item in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("s.mp3", {}, r"\.csv, \.wav, \.atf or \.arb"),
        ("s.wav", {"sample_rate": 44_100}, r"too low for the 25332\.9 Hz carrier.*Use sample_rate=\d+"),
        ("s.wav", {"sample_rate": 1e6 + 0.5}, "whole number"),
        ("s.wav", {"sample_rate": np.nan}, "^sample_rate must be finite"),
        ("s.wav", {"sample_rate": 1e300}, "too high for the .* carrier"),
        ("s.wav", {"periods": 10**6}, "15,790 MB, and the limit is 250 MB. Use periods=15833"),
        ("s.csv", {"periods": 10_000}, "2,211 MB, and the limit is 250 MB. Use periods=1130"),
        ("s.csv", {"periods": 0}, "^periods must be between 1"),
        ("s.csv", {"time_unit": "weeks"}, "^time_unit.* must be one of"),
        ("s.csv", {"time_unit": ""}, r"no unit of time.*time_unit= here"),
        ("s.csv", {"time_unit": -1}, "^time_unit must be above zero"),
        ("s.csv", {"time_unit": 1e-320}, "would run at inf Hz. Check time_unit"),
        ("s.csv", {"unit": "a\nb"}, "^unit must be one line"),
        ("s.arb", {"volts": 19.5}, "volts must be between"),
        ("s.wav", {"volts": 1}, "Leave out volts"),
        ("s.atf", {"unit": 'a"b'}, "^unit must be plain ASCII"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, name, options, message):
    with pytest.raises(AmhfError, match=message):
        save_stimulus(Stimulus(PULSES, 19.5, TAU / PERIOD), tmp_path / name, **{"time_unit": "ms"} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", ["csv", "wav", "atf"])
def test_each_site_gets_a_channel(suffix, tmp_path):
    def channels(stimulus):
        path = save_stimulus(stimulus, tmp_path / f"sites.{suffix}", sample_rate=20_000)
        if suffix == "wav":
            return wavfile.read(path)[1].astype(float)
        return np.loadtxt(path, delimiter=",\t"[suffix == "atf"], skiprows=10 if suffix == "atf" else 1)[:, 1:]

    first = Stimulus(Envelope.from_pulses([(0, np.pi)]), 2.0, 0.1, carrier_ratio=20, time_unit="ms")
    stimuli = [first, first.shifted(np.pi / 2), first.with_amplitude(0.5).shifted(np.pi)]
    together, alone = channels(stimuli), np.column_stack([channels(stimulus) for stimulus in stimuli])
    expected = alone * [1, 1, 0.25 if suffix == "wav" else 1]
    np.testing.assert_allclose(together, expected, atol=1e-4 * alone.max())
    np.testing.assert_allclose(together.sum(axis=0), 0, atol=1e-9)
    table = np.loadtxt(save_pulse_times(stimuli, tmp_path / "pulses.csv"), delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, [0, 4, 5]], [[0, 2, 1], [np.pi / 200, 2, 2], [np.pi / 100, 0.5, 3]])
    with pytest.raises(AmhfError, match="holds one channel"):
        save_stimulus(stimuli, tmp_path / "sites.arb")
    with pytest.raises(AmhfError, match="share one frequency"):
        save_stimulus([first, Stimulus(first.envelope, 2.0, 0.2, 20, time_unit="ms")], tmp_path / "sites.csv")


def test_staggered_drives_each_get_a_channel(tmp_path):
    sine = Drive.sine(2.0, 0.1, time_unit="ms")
    path = save_stimulus([sine, sine.shifted(1.0)], tmp_path / "sites.csv")
    seconds, *channels = np.loadtxt(path, delimiter=",", skiprows=1).T
    # Each period gets a whole number of samples, so a value may be up to one sample early or late.
    expected = 2 * np.sin(0.1 * 1000 * seconds - np.array([[0], [1.0]]))
    np.testing.assert_allclose(channels, expected, atol=1.5 * np.abs(np.diff(expected)).max())


def read_back(drives, format, folder, **options):
    """The rate, a column of values for each site, their sums as written, and the size of the last digit."""
    path = save_stimulus(drives, folder / f"d.{format}", volts=1 if format == "arb" else None, **options)
    peak = max(drive.amplitude for drive in drives)
    if format in ("wav", "arb"):
        rate, samples = played(path.read_bytes(), format)
        samples = samples.reshape(len(samples), -1)
        return rate, samples * peak / 32767, samples.sum(axis=0), peak / 32767
    rows = [re.split("[,\t]", line) for line in path.read_text().splitlines()[1 if format == "csv" else 10 :]]
    values, held = np.array(rows, dtype=float)[:, 1:], -(-len(rows) // 64) * (format == "atf")
    sums = [sum(map(Decimal, column)) for column in list(zip(*rows, strict=True))[1:]]
    return 1 / float(rows[1][0]), values[held : len(rows) - held], np.array(sums), 2e-6 * peak


def read_as_advised(drives, format, folder, **options):
    try:
        return read_back(drives, format, folder, **options)
    except (AmhfError, AmhfWarning) as complaint:
        advice = offered(str(complaint))
    assert advice
    return read_back(drives, format, folder, **options | advice)


@pytest.mark.parametrize("seed", range(80))
def test_a_train_is_written_as_whole_balanced_pulses(seed, tmp_path):
    rng, format = np.random.default_rng(seed), ["csv", "wav", "atf", "arb"][seed % 4]
    tick, period = rng.choice([0.06, 0.09, 0.0625, 0.01, 0.0617, 1 / 30]), rng.uniform(8, 40)
    trains = []
    for _ in range(1 if format == "arb" else rng.integers(1, 3)):
        (first, second), level = rng.integers(1, 8, 2), rng.uniform(-100, 100)
        pulse = Pulse.steps(
            [(first * tick, level), (rng.integers(3) * tick, 0), (second * tick, -level * first / second)]
        )
        # Some pulses touch each other, or an end of the period.
        pauses = np.sort(rng.choice([0, 1, *rng.random(3)], 4)) * (period - 4 * pulse.duration)
        trains.append(Drive.train(pulse, pauses + pulse.duration * np.arange(4), TAU / period, time_unit="ms"))
    options = [{}, {"sample_rate": 44_100, "periods": 5}, {"sample_rate": 2e3 / tick}][seed % 3]
    rate, values, sums, digit = read_as_advised(trains, format, tmp_path, **options)
    assert not sums.any()
    for train, column in zip(trains, values.T, strict=True):
        widths = np.array(train.pulse.durations) * rate / 1e3
        np.testing.assert_allclose(widths, np.rint(widths), rtol=1e-6)
        pulse, expected = np.repeat(train.pulse.levels, np.rint(widths).astype(int)), np.zeros(len(column))
        onsets = train.onsets + period * np.arange(round(len(column) * 1e3 / rate / period))[:, None]
        for start in np.ceil(onsets.ravel() * rate / 1e3 - 1e-5).astype(int):
            expected[start : start + len(pulse)] += pulse
        np.testing.assert_allclose(column, expected, rtol=0, atol=digit)
        assert np.mean(np.abs(column - train((np.arange(len(column)) + 1e-5) * 1e3 / rate)) > digit) < 1e-3


@pytest.mark.parametrize(("width", "rate"), [(0.06, 50_000), (0.09, 100_000), (0.0625, 32_000)])
def test_a_rate_that_splits_a_pulse_is_refused_with_one_that_carries_it(width, rate):
    train = Drive.train(Pulse.biphasic(1, width), [0, 7.7], TAU / 50, time_unit="ms")
    with pytest.raises(AmhfError, match=f"{1e3 * width:g} µs are not all whole.*sample_rate={rate},"):
        read_wav(train, sample_rate=44_100)


def test_a_slow_train_and_one_that_no_rate_carries():
    rate, samples = read_wav(Drive.train(Pulse.biphasic(1, 0.06), [0], TAU / 30_000, time_unit="ms"))
    assert (rate, len(samples), samples[samples != 0].tolist()) == (50_000, 1_500_000, [32767] * 3 + [-32767] * 3)
    odd = Drive.train(Pulse.steps([(0.01, np.pi), (0.01 * np.e, -np.pi / np.e)]), [0], TAU / 5000, time_unit="ms")
    with pytest.raises(AmhfError, match="Save the pulse times instead"):
        stimulus_bytes(odd, "csv")


def test_the_table_lists_each_whole_pulse_with_its_steps():
    first = Drive.train(Pulse.steps([(0.1, -3), (0.05, 0), (0.3, 1)]), [1, 1.45], TAU / 10, time_unit="ms")
    second = Drive.train(Pulse.biphasic(2, 0.06), [np.pi], TAU / 10)
    table = np.loadtxt(io.BytesIO(stimulus_bytes([first, second], "pulses", periods=2)), delimiter=",", skiprows=1)
    np.testing.assert_allclose(1e3 * table[:, 0], [1, 1.45, np.pi, 11, 11.45, 10 + np.pi])
    np.testing.assert_allclose(table[1], [1.45e-3, 1.9e-3, 4.5e-4, 0, -3, 1, 1e-4, -3, 5e-5, 0, 3e-4, 1])
    np.testing.assert_allclose(table[2, 2:], [1.2e-4, 0, 2, 2, 6e-5, 2, 6e-5, -2, 0, 0])


@pytest.mark.parametrize("seed", range(40))
def test_brief_steps_keep_their_levels(seed, tmp_path):
    rng, format = np.random.default_rng(seed), ["csv", "wav", "atf", "arb"][seed % 4]
    width, ratio = rng.choice([0.06, 0.09, 0.0625]), rng.integers(1, 5)
    drive = Drive.steps([(width, -6), (width * ratio, 6 / ratio), (rng.uniform(2, 20), 0)], time_unit="ms")
    drive = drive.shifted(rng.choice([0, 1, -0.3 * width * drive.frequency]))
    options = [{}, {"sample_rate": 44_100, "periods": 3}, {"sample_rate": 1000}][seed % 3]
    rate, values, sums, _ = read_as_advised([drive], format, tmp_path, **options)
    assert not sums.any()
    assert np.abs(values - [-6, 0, 6 / ratio]).min(axis=1).max() < 0.007
    periods = round(len(values) * 1e3 / rate / drive.period)
    assert np.sum(values < 0) * 1e3 / rate == pytest.approx(periods * width, rel=0.01 if options else 0.001)


@pytest.mark.parametrize("format", ["csv", "wav", "atf", "arb"])
def test_light_has_only_its_two_levels_and_keeps_its_mean(format, tmp_path):
    phases = np.arange(32) * TAU / 32
    z = MeasuredCurve(phases, 0.1 * np.sin(phases) + 0.03 * np.cos(2 * phases), kind="ordinary")
    designed = optimal_drive(z, TAU / 24.3, bounds=(0, 0.4), mean=0.1)
    for light in (Drive.steps([(12, 0.4), (12, 0)]), designed, designed.shifted(2)):
        with pytest.warns(AmhfWarning, match=f"net charge of {light.mean * light.period:.6g} nM a period") as caught:
            rate, values, *_ = read_back([light], format, tmp_path, time_unit="h", unit="nM/h")
        assert (len(caught), 1000 <= len(values) < 100_000) == (1, True)
        assert np.unique(values) == pytest.approx([0, 0.4], abs=1e-6)
        assert values.mean() == pytest.approx(light.mean, rel=1e-3)
        assert np.sum(np.abs(values[:, 0] - light((np.arange(len(values)) + 0.5) / rate / 3600)) > 1e-6) <= 4
        with pytest.warns(AmhfWarning, match="net charge"):
            content = stimulus_bytes(light, "pulses", time_unit="h")
        assert np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1, ndmin=2)[:, 4] == pytest.approx(0.4)


def test_a_light_that_stays_on_past_midnight_is_listed_once():
    with pytest.warns(AmhfWarning, match="net charge"):
        content = stimulus_bytes(Drive.steps([(2, 1), (16, 0), (6, 1)], time_unit="h"), "pulses", periods=2)
    table = np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, :2] / 3600, [[0, 2], [18, 26], [42, 48]])


@pytest.mark.parametrize("format", ["csv", "wav", "atf", "arb"])
@pytest.mark.parametrize(
    ("drive", "charge"),
    [
        (Drive.from_samples([0, 0, 3, 1], TAU / 10), "10"),
        (Drive.from_samples([2, 2], TAU / 10), "20"),
        (Drive.train(Pulse.steps([(0.06, -5), (0.06, 1)]), [0, 3.3], TAU / 10), "-0.48"),
    ],
)
def test_a_net_charge_is_kept_and_stated(drive, charge, format, tmp_path):
    with pytest.warns(AmhfWarning, match=f"net charge of {charge} µA, x=1 × ms a period"):
        rate, values, _, digit = read_back([drive], format, tmp_path, time_unit="ms", unit="µA, x=1")
    assert values.sum() * 1e3 / rate == pytest.approx(float(charge), rel=1e-4)
    np.testing.assert_allclose(values[:, 0], drive((np.arange(len(values)) + 0.5) * 1e3 / rate), atol=digit)
    if format == "atf":
        assert f"net charge {charge} uA" in pyabf.ATF(tmp_path / "d.atf").header["Comment"]
    if format == "wav":
        assert f"net charge {charge} µA".encode() in (tmp_path / "d.wav").read_bytes()


def test_steps_that_a_rate_would_alter_are_warned_of(tmp_path):
    brief = Drive.steps([(0.1004, 1), (0.2008, -0.5), (9.6988, 0)], time_unit="ms")
    broad = Drive.steps([(6, 0.01), (6, -0.01), (44, 1), (44, -1)], time_unit="ms")
    for drive, rate, cause in ((brief, 1e6, "levels that are up to 0.5% too low"), (broad, 250, "under two samples")):
        with pytest.warns(AmhfWarning, match=cause):
            stimulus_bytes(drive, "csv", sample_rate=rate)
        values = read_as_advised([drive], "csv", tmp_path, sample_rate=rate)[1]
        assert values.max() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("steps", [[(0.06, -6), (0.18, 2), (9.7, 0)], [(0.005, 1), (0.005, -1), (5, 1), (5, -1)]])
def test_a_drives_name_does_not_change_its_file(steps, format):
    drive = Drive.steps(steps, time_unit="ms", unit="mV")
    assert stimulus_bytes(replace(drive, name="mine"), format) == stimulus_bytes(drive, format)


def test_a_square_wave_is_listed_with_no_carrier_cycles_and_its_steps_whole():
    content = stimulus_bytes(Drive.square(2, TAU / 4, time_unit="s").shifted(np.pi / 2), "pulses", periods=2)
    expected = [[0, 1, 1, 0, -2], [1, 3, 2, 0, 2], [3, 5, 2, 0, -2], [5, 7, 2, 0, 2], [7, 8, 1, 0, -2]]
    np.testing.assert_allclose(np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1), expected)
