import functools
import inspect
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from handling import small

import amhf_widgets as amhf
from amhf_widgets.files import experiments

DATA = Path(__file__).parents[1] / "data"
ADDED_IN_5 = {"deviations": None, "spikes": None}
ADDED_SINCE_2 = {**ADDED_IN_5, "time_unit": "", "stimulus_unit": "", "errors": None, "focus": None}
FILES = ["experiment_v1.json", "experiment_v1_measured.json"]


def test_version_1_files_open_for_good():
    """These files must never be edited: they stand for what users have saved."""
    experiment = amhf.Experiment.load(DATA / "experiment_v1.json")
    assert experiment.model.variables == ("x", "Y")
    assert amhf.reduce(experiment.model.with_preset("mild")).period == pytest.approx(6.66328685932)
    assert experiment.carrier.efficacy == pytest.approx(0.77965, abs=1e-5)
    stored = json.loads((DATA / "experiment_v1.json").read_bytes())["settings"]
    for name in stored.keys() - {"model", "carrier"}:
        np.testing.assert_array_equal(getattr(experiment, name), stored[name], name)
    measured = amhf.Experiment.load(DATA / "experiment_v1_measured.json")
    assert (measured.curve.name, measured.curve.period, measured.carrier) == ("a sine", 25, amhf.Carrier.square())
    assert amhf.EnvelopeWidget(measured).result.gain == pytest.approx(2 / np.pi * np.sin(0.21 * np.pi), rel=1e-3)


@pytest.mark.parametrize("file", FILES)
def test_version_1_is_migrated_whole(file, tmp_path):
    saved = json.loads(amhf.Experiment.load(DATA / file).save(tmp_path / file).read_bytes())
    old, new = json.loads((DATA / file).read_bytes())["settings"], saved["settings"]
    if old["curve"]:
        old["curve"] |= {"kind": "effective", "advance": "positive", "scale": 1} | ADDED_SINCE_2
    assert (saved["version"], {name: new[name] for name in old}) == (5, old)
    migrated, defaults = amhf.Experiment.load(tmp_path / file).values(), amhf.Experiment().values()
    assert all(migrated[name] == defaults[name] for name in new.keys() - old.keys())


def test_version_2_files_open_for_good(tmp_path):
    """These files must never be edited either."""
    table, whole = (amhf.Experiment.load(DATA / f"experiment_v2_{name}.json") for name in ("ordinary", "population"))
    assert (table.curve.kind, table.curve(np.pi / 2)) == ("ordinary", pytest.approx(-2, rel=1e-3))
    assert (table.drive_goal, table.drive_limit, table.drive_ratio, table.drive_strength) == (
        "speed",
        "peak",
        (2, 1),
        0.01,
    )
    assert (whole.curve.period, whole.beat, whole.sites, whole.noise) == (pytest.approx(39.16, abs=0.01), True, 3, 0.02)
    for name, experiment in (("ordinary", table), ("population", whole)):
        stored = json.loads((DATA / f"experiment_v2_{name}.json").read_bytes())["settings"]
        stored["curve"] |= ADDED_SINCE_2 if name == "ordinary" else {}
        saved = json.loads(experiment.save(tmp_path / "saved.json").read_bytes())["settings"]
        assert {key: saved[key] for key in stored} == stored


def test_version_3_files_open_for_good(tmp_path):
    """Nor must this one."""
    experiment = amhf.Experiment.load(DATA / "experiment_v3.json")
    stored, saved = (
        json.loads(path.read_bytes()) for path in (DATA / "experiment_v3.json", experiment.save(tmp_path / "e"))
    )
    stored["settings"]["curve"] |= ADDED_IN_5
    assert ({key: saved["settings"][key] for key in stored["settings"]}, saved["views"]) == (
        stored["settings"],
        stored["views"],
    )
    design = amhf.DesignWidget(experiment)
    assert (design.stage, design.tab, design.window) == ("verified", "Waveform and file", (0.1, 0.2))
    assert (experiment.file_format, experiment.sample_rate, experiment.volts) == ("arb", 1e6, 0.5)
    assert (experiment.curve.errors[0], experiment.curve.stimulus_unit) == (0.1, "pA")
    assert "# the damping" in experiment.text
    assert amhf.PhaseResponseWidget(experiment).panels[1].zoomed == ((1, 2), None)


def test_version_4_files_open_for_good(tmp_path):
    """Nor this one."""
    experiment = amhf.Experiment.load(DATA / "experiment_v4.json")
    stored, saved = (
        json.loads(path.read_bytes()) for path in (DATA / "experiment_v4.json", experiment.save(tmp_path / "e"))
    )
    assert {key: saved["settings"][key] for key in stored["settings"]} == stored["settings"]
    result = amhf.DriveWidget(experiment).result
    assert (experiment.model.stimulated, experiment.pulse_count, result.simulated.width > 0) == ("light", 3, True)
    assert (result.drive.period, result.drive.amplitude, result.drive.mean) == pytest.approx((24.1, 15, 150 / 24.1))


def test_version_5_files_open_for_good(tmp_path):
    """Nor this one."""
    experiment = amhf.Experiment.load(DATA / "experiment_v5.json")
    stored, saved = (
        json.loads(path.read_bytes()) for path in (DATA / "experiment_v5.json", experiment.save(tmp_path / "e"))
    )
    assert {key: saved["settings"][key] for key in stored["settings"]} == stored["settings"]
    assert experiment.cells[0].confidence(np.pi / 2) == pytest.approx((0.902, 1.098), abs=1e-3)
    assert amhf.RecordingWidget(experiment).result.drive.margins == pytest.approx([0.01, 0.01], abs=5e-4)
    assert (experiment.closed_loop, experiment.trigger, amhf.PhasePlaneWidget(experiment).kick) == (True, 4, 0.5)


def test_an_older_files_curve_is_the_one_that_was_saved_even_if_it_would_be_refused_today(tmp_path):
    document, phases = json.loads((DATA / "experiment_v2_ordinary.json").read_bytes()), np.arange(24) * np.pi / 12
    document["settings"]["curve"] |= {
        "phases": phases.tolist(),
        "values": (phases / 2 / np.pi).tolist(),
        "smoothing": 0.5,
    }
    (tmp_path / "old.json").write_text(json.dumps(document))
    with pytest.warns(amhf.AmhfWarning, match="type 0|too few"):
        curve = amhf.Experiment.load(tmp_path / "old.json").curve
    assert any("type 0" in text for text in curve.warnings)
    harmonics = np.fft.rfft(curve.samples) / (1 + (0.5 * np.arange(13)) ** 6)
    assert curve(phases) == pytest.approx(np.fft.irfft(harmonics), abs=1e-3)


def test_a_saved_curve_keeps_its_units_and_its_checks(tmp_path):
    neuron, phases = amhf.reduce(amhf.models.hodgkin_huxley()), np.arange(30) * np.pi / 15
    units = {"time_unit": "s", "stimulus_unit": "pA"}
    curves = [
        neuron.effective_prc,
        amhf.PeriodicCurve.from_samples(np.sin(phases), **units),
        amhf.MeasuredCurve(phases, np.sin(phases), kind="effective", errors=0.1, focus=(6, 0.3), period=2, **units),
    ]
    loaded = [amhf.Experiment.load(amhf.Experiment(curve=z).save(tmp_path / "e.json")).curve for z in curves]
    for z, again in zip(curves, loaded, strict=True):
        assert (again.time_unit, again.stimulus_unit, again.period, again(1)) == (
            z.time_unit,
            z.stimulus_unit,
            z.period,
            z(1),
        )
    with pytest.warns(amhf.AmhfWarning, match="far from that of the oscillator"):
        amhf.locking_interval(loaded[0], amhf.Stimulus(amhf.Envelope.sinusoidal(), 2000, 1.5 * neuron.frequency))


def test_the_schema_holds_every_setting_and_argument():
    """A new one would be lost on saving. It needs a new version of the format, as docs/contributing.md says."""
    assert set(experiments.SETTINGS) == set(amhf.Experiment().values())
    assert set(experiments.MODEL_KEYS) == {"variables", *inspect.signature(amhf.Model).parameters}
    assert set(experiments.MEASURED_CURVE_KEYS) == {"warnings", *inspect.signature(amhf.MeasuredCurve).parameters}


@pytest.mark.parametrize("name", ["cosine", "square", "triangle", "biphasic"])
def test_a_standard_carrier_is_stored_by_name(name, tmp_path):
    path = amhf.Experiment(carrier=getattr(amhf.Carrier, name)()).save(tmp_path / "saved.json")
    assert json.loads(path.read_bytes())["settings"]["carrier"] == name
    assert amhf.Experiment.load(path).carrier == getattr(amhf.Carrier, name)()


@pytest.mark.parametrize("name", amhf.models.GALLERY)
def test_every_gallery_model_comes_back_equal(name, tmp_path):
    experiment = amhf.Experiment(amhf.models.GALLERY[name](), carrier=amhf.Carrier.biphasic(0.1, 0.05))
    assert amhf.Experiment.load(experiment.save(tmp_path / "saved.json")).values() == experiment.values()


def test_a_colleague_gets_the_same_numbers(tmp_path):
    experiment = small(seed=7, power=0.1 + 0.2, rival=[(0.1, 1 / 3), (2, 1)], carrier=amhf.Carrier.triangle())
    path = experiment.save(tmp_path / "saved.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()), sort_keys=True), encoding="utf-8-sig")
    ours, theirs = (amhf.EnsembleWidget(item).result[3].run for item in (experiment, amhf.Experiment.load(path)))
    np.testing.assert_allclose(ours.mean_field, theirs.mean_field, atol=1e-9)


def test_curves_come_back_identical(neuron, tmp_path):
    rng, grid = np.random.default_rng(0), np.linspace(0, 7, 99)
    phases = rng.uniform(0, 6.28, 200)
    plain = amhf.PeriodicCurve.from_samples([1, 2, 0], "ordinary")
    for curve in (
        neuron.effective_prc,
        neuron.ordinary_prc,
        plain,
        amhf.MeasuredCurve(phases, np.sin(phases) + rng.normal(0, 0.1, 200), kind="effective"),
    ):
        loaded = amhf.Experiment.load(amhf.Experiment(curve=curve).save(tmp_path / "saved.json"))
        np.testing.assert_array_equal(loaded.curve(grid), curve(grid))
        assert loaded.curve.kind == curve.kind


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_measured_curve_comes_back_equal_with_its_warnings(noise, tmp_path):
    degrees = np.arange(0, 300, 3)
    values = np.sin(np.radians(degrees)) + np.random.default_rng(0).normal(0, noise, 100)
    values[7] = np.nan
    np.savetxt(tmp_path / "cell.csv", np.column_stack([degrees, values]), header="phase(deg) z")
    experiment = amhf.Experiment(curve=(curve := amhf.load_curve(tmp_path / "cell.csv", kind="effective")))
    assert amhf.Experiment.load(experiment.save(tmp_path / "saved.json")).values() == experiment.values()
    quieter = amhf.MeasuredCurve(
        curve.phases, curve.values, name=curve.name, smoothing=curve.smoothing, kind="effective"
    )
    assert len(curve.warnings) > len(quieter.warnings) > 0
    assert quieter != curve


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 1', b'"version": 6', "Upgrade"),
        (b'"version": 1', b'"version": 6.0', "version 6, .* Upgrade"),
        ("Ω".encode(), "Ω".encode("cp1253"), "again as UTF-8"),
        (b"amhf-experiment", b"other", "not a saved experiment"),
        (b'"power": 0.3', b'"power": NaN', "power must be finite"),
        (b'"power": 0.3,', b"", "lacks power"),
        (b'"power": 0.3', b'"power": 0.3, "power": 0.4', "repeated"),
        (b'"power": 0.3', b'"power": 0.3, "pwoer": 1', "pwoer"),
        (b'"x": "Y"', b'"x": "__import__(1)"', "no function"),
        (b'"knots": [0.0', b'"knots": [0.5', "knots"),
    ],
)
def test_a_damaged_or_newer_file_is_named(old, new, message, tmp_path):
    content = (DATA / "experiment_v1.json").read_bytes()
    assert old in content
    (tmp_path / "saved.json").write_bytes(content.replace(old, new))
    with pytest.raises(amhf.AmhfError, match=message):
        amhf.Experiment.load(tmp_path / "saved.json")


@pytest.mark.parametrize("file", FILES)
def test_whole_numbers_may_be_written_with_a_point(file, tmp_path):
    (path := tmp_path / file).write_text(json.dumps(json.loads((DATA / file).read_bytes(), parse_int=float)))
    assert '"version": 1.0' in path.read_text()
    rewritten, original = (
        amhf.Experiment.load(source).save(tmp_path / "s").read_bytes() for source in (path, DATA / file)
    )
    assert rewritten == original


@pytest.mark.parametrize("version", ['"1"', "1.5", "true", "0", "null", "NaN", None])
def test_a_bad_version_is_quoted_and_the_repair_works(version, tmp_path):
    content, path = (DATA / "experiment_v1.json").read_text("utf-8"), tmp_path / "saved.json"
    path.write_text(content.replace('"version": 1,', f'"version": {version},' * bool(version)), "utf-8")
    with pytest.raises(amhf.AmhfError, match=f"version is {version}," if version else "no format version") as caught:
        amhf.Experiment.load(path)
    repair = json.loads("{" + re.search(r'"version": \d+', str(caught.value))[0] + "}")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | repair))
    assert amhf.Experiment.load(path).seed == 11


def places(node, path=()):
    for key, value in node.items():
        yield *path, key
        if isinstance(value, dict):
            yield from places(value, (*path, key))


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize(
    ("junk", "valid_at"),
    [
        (None, r"band|cap|curve|drawing|rival|period|smoothing|initial|definitions|units|ranges|presets|mild|lines"),
        ("x", r"name|source|stimulated|(equations|definitions|units)/.+"),
        (-1, r"coupling|(equations|definitions|parameters|initial|mild)/.+"),
        ([], r"warnings"),
        ([[1]], r"nowhere"),
        ({"a": {}}, r"presets"),
    ],
    ids=str,
)
def test_a_wrong_entry_is_refused_wherever_it_stands(file, junk, valid_at, tmp_path):
    content, path = (DATA / file).read_bytes(), tmp_path / "saved.json"
    for *parents, key in places(json.loads(content)):
        if re.search(rf"/({valid_at})$", "/".join([*parents, key])):
            continue
        document = json.loads(content)
        functools.reduce(dict.get, parents, document)[key] = junk
        path.write_text(json.dumps(document))
        with pytest.raises(amhf.AmhfError, match=r"^saved\.json is (damaged|not a saved experiment)") as refusal:
            amhf.Experiment.load(path)
        # A fault in these shows in the entry that depends on them, or in the one that holds them.
        assert key in ("format", "variables", "parameters", "coefficients") or key in str(refusal.value)


@pytest.mark.parametrize("file", FILES)
def test_every_key_of_the_schema_is_required(file, tmp_path):
    content, path = (DATA / file).read_bytes(), tmp_path / "saved.json"
    for *parents, key in places(json.loads(content)):
        if parents and parents[-1] in ("settings", "model", "curve", "carrier"):
            document = json.loads(content)
            del functools.reduce(dict.get, parents, document)[key]
            path.write_text(json.dumps(document))
            with pytest.raises(amhf.AmhfError, match=rf"lacks {key}\."):
                amhf.Experiment.load(path)


@pytest.mark.parametrize("content", [b'{"format": "amhf-', b"", b"\xff\xfe\x00", b"[" * 100_000], ids=range(4))
def test_what_is_not_json_is_refused(content, tmp_path):
    (tmp_path / "saved.json").write_bytes(content)
    with pytest.raises(amhf.AmhfError, match=r"damaged.* It is not (valid JSON|UTF-8)"):
        amhf.Experiment.load(tmp_path / "saved.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = amhf.Experiment().save(tmp_path / "saved.json")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(amhf.AmhfError, match="No space"):
        amhf.Experiment(power=0.4).save(path)
    assert amhf.Experiment.load(path).power == 0.21
    assert list(tmp_path.iterdir()) == [path]
