"""Units pass from a model or a table to its curves, and on to every design, verification and file."""

import io
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from truth import TAU

import amhf_widgets as amhf

CLOCK = amhf.models.circadian_clock()


def designs(reduction):
    z, natural, amplitude = reduction.effective_prc, reduction.frequency, amhf.Experiment(reduction.model).amplitude
    best = amhf.optimal_envelope(z, 0.2)
    for solution in (best, best.inverted(), amhf.pontryagin_candidates(z, 0.2)[0], amhf.power_curve(z, [0.2]).peak):
        yield amhf.Stimulus(solution.envelope.inverted(), amplitude, natural).shifted(1)
    for ratio in ((1, 1), (2, 1)):
        frequency = natural / ratio[0]
        yield amhf.optimal_drive(reduction.ordinary_prc, frequency, power=1e-8, ratio=ratio)
        yield amhf.optimal_stimulus(z, amplitude**2 / 10, amplitude, frequency, ratio=ratio)
        yield amhf.cheapest_stimulus(z, 0.9999 * natural, 1.0001 * natural, amplitude, ratio=ratio)
    measured = amhf.measure_effective_prc(reduction.model, phases=24)
    yield amhf.Stimulus(amhf.optimal_envelope(measured, 0.2).envelope, amplitude, natural)


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
def test_every_design_for_the_clock_is_in_hours():
    for design in designs(amhf.reduce(CLOCK)):
        assert (design.time_unit, design.unit) == ("h", "nM/h")


def test_a_drive_for_the_clock_plays_for_a_day():
    clock = amhf.reduce(CLOCK)
    drive = amhf.optimal_drive(clock.ordinary_prc, clock.frequency, power=1e-8)
    content = amhf.stimulus_bytes(drive, "csv")
    times = np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1)[:, 0]
    assert len(times) * times[1] / 3600 / round(times[-1] / 3600 / 21.5) == pytest.approx(21.5099, rel=1e-3)
    assert content.startswith(b'"time (s)","value (nM/h)"')
    assert (
        content == amhf.stimulus_bytes(drive, "csv", time_unit="h") == amhf.stimulus_bytes(drive, "csv", time_unit=3600)
    )
    with pytest.raises(amhf.AmhfError, match="unit of time is h, and time_unit='ms'"):
        amhf.stimulus_bytes(drive, "csv", time_unit="ms")


def test_a_neurons_verification_and_files_name_its_units():
    neuron = amhf.reduce(amhf.models.hodgkin_huxley())
    stimulus = amhf.Stimulus(amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope, 1700, neuron.frequency)
    check = amhf.verify_stimulus(neuron.model, stimulus, neuron.frequency, neuron.frequency)
    assert (check.time_unit, check.simulated.time_unit) == ("ms", "ms")
    assert b"amplitude (mV/ms)" in amhf.stimulus_bytes(stimulus, "pulses")
    assert b"Full scale is 1700 mV/ms" in amhf.stimulus_bytes(stimulus, "wav")
    assert b"Trace #1 (mV/ms)" in amhf.stimulus_bytes(replace(stimulus, carrier_ratio=200), "atf")


@pytest.mark.parametrize("format", ["csv", "wav", "atf", "arb", "pulses"])
def test_there_is_no_default_unit_of_time(paper_stimulus, format):
    with pytest.raises(amhf.AmhfError, match=r"no unit of time.*time_unit="):
        amhf.stimulus_bytes(paper_stimulus, format)


def test_a_stimulus_in_one_unit_is_refused_for_an_oscillator_in_another():
    clock = amhf.reduce(CLOCK)
    drive = amhf.Drive.sine(1e-4, clock.frequency, time_unit="ms")
    for call in (
        lambda: amhf.locking_interval(clock.ordinary_prc, drive),
        lambda: amhf.simulate(CLOCK, drive),
        lambda: amhf.simulated_locking_interval(CLOCK, drive),
    ):
        with pytest.raises(amhf.AmhfError, match="unit of time is h, but the stimulus's is ms"):
            call()
    with pytest.raises(amhf.AmhfError, match="sites must share one time_unit"):
        amhf.stimulus_bytes([drive, replace(drive, time_unit="s")], "csv")


@pytest.mark.parametrize(
    ("title", "step", "options", "seconds"),
    [
        ("time (ms)", 1, {"period": 25}, 0.025),
        ("Time [h]", 1, {"period": 25}, 90_000),
        ("time_ms", 1, {"period": 0.025, "time_unit": "s"}, 0.025),
        ("phase", 0.04, {"period": 25, "time_unit": "min"}, 1500),
    ],
)
def test_a_tables_unit_of_time_reaches_the_file(title, step, options, seconds, tmp_path):
    rows = np.column_stack([np.arange(25) * step, np.sin(np.arange(25) * TAU / 25)])
    np.savetxt(tmp_path / "cell.csv", rows, delimiter=",", header=f"{title},shift")
    z = amhf.load_curve(tmp_path / "cell.csv", kind="ordinary", stimulus_unit="pA", **options)
    assert z(1.0) == pytest.approx(np.sin(1), abs=1e-3)
    table = amhf.stimulus_bytes(amhf.optimal_drive(z, TAU / z.period, amplitude=1e-3), "pulses")
    assert b"amplitude (pA)" in table
    assert np.loadtxt(io.BytesIO(table), delimiter=",", skiprows=1)[-1, 1] == pytest.approx(seconds)


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="needs POSIX permissions")
def test_no_save_replaces_a_write_protected_file():
    drive, experiment = amhf.Drive.square(1, 1, time_unit="s"), amhf.Experiment()
    saves = experiment.save, lambda p: amhf.save_stimulus(drive, p), lambda p: amhf.save_pulse_times(drive, p)
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        for save in saves:
            save(path := Path(folder, "kept.csv"))
        kept = path.read_bytes()
        path.chmod(0o444)
        Path(folder).chmod(0o777)
        os.seteuid(user or 65534)  # nothing is protected from root
        try:
            for save in saves:
                with pytest.raises(amhf.AmhfError, match="Permission denied"):
                    save(path)
        finally:
            os.seteuid(user)
        assert [each.read_bytes() for each in Path(folder).iterdir()] == [kept]
