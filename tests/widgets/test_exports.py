import codecs
import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from handling import WIDGETS, control, small, text
from matplotlib.image import imread

import amhf_widgets as amhf
from amhf_widgets.figures.plot import Axis, Line, thinned

HOSTILE = '=1+1 <script>"$x^$'


def reproduce(widget):
    namespace = {}
    exec(widget.code(), namespace)
    return namespace["widget"]


@pytest.mark.parametrize("kind", [*WIDGETS, amhf.Workbench])
def test_figure_data_and_code_need_no_browser(kind, tmp_path):
    widget = kind(small(power=0.3, model=amhf.models.fitzhugh_nagumo(I=0.55)))
    assert imread(widget.savefig(tmp_path / "figure.png", dpi=60)).std() > 0.05
    table = widget.save_data(tmp_path / "data.csv").read_bytes()
    assert len(list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))) > 80
    assert reproduce(widget).save_data(tmp_path / "again.csv").read_bytes() == table


def test_vector_formats_and_refused_paths(tmp_path):
    widget = amhf.PowerCurveWidget()
    assert widget.savefig(tmp_path / "figure.PDF").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(widget.savefig(tmp_path / "figure.svg")).getroot().tag.endswith("svg")
    for path in ("figure.gif", "missing/figure.png"):
        with pytest.raises(amhf.AmhfError, match="path"):
            widget.savefig(tmp_path / path)


def test_the_table_holds_the_computed_curve(neuron, tmp_path):
    with amhf.PhaseResponseWidget().save_data(tmp_path / "data.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["y label"] == "z_eff"]
    x, y = np.array([(row["x"], row["y"]) for row in rows], dtype=float).T
    np.testing.assert_array_equal(y, neuron.effective_prc(x))


def test_a_table_with_greek_letters_tells_excel_its_encoding(tmp_path):
    content = amhf.EnvelopeWidget().save_data(tmp_path / "data.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8 + b'"panel"')
    assert "ψ".encode() in content


def test_the_design_downloads_for_a_keysight_generator(monkeypatch):
    widget, files = amhf.DesignWidget(), {}
    monkeypatch.setattr(widget, "download", files.__setitem__)
    assert control(widget, "volts").layout.display == "none"
    control(widget, "file").label = "Keysight .arb"
    assert control(widget, "volts").layout.display is None
    control(widget, "Download the stimulus").click()
    assert "Say how long one unit lasts, in the list “time unit”" in text(widget)
    control(widget, "time unit").value = "ms"
    control(widget, "Download the stimulus").click()
    assert ("Set the box “volts”" in text(widget), files) == (True, {})
    control(widget, "volts").value = "0.25"
    control(widget, "Download the stimulus").click()
    assert b"\r\nHigh Level:0.25\r\n" in files["stimulus.arb"]
    assert "the box “volts”" not in text(widget)


@pytest.mark.parametrize(
    "settings",
    [
        {
            "model": amhf.models.morris_lecar(2, I=120),
            "carrier": amhf.Carrier.clipped(0.8),
            "rival": [(0, 1), (2, 0.3)],
        },
        {"model": amhf.models.van_der_pol().replace(name=HOSTILE), "carrier": amhf.Carrier.square()},
        {"curve": amhf.MeasuredCurve(np.arange(40) / 6.5, np.sin(np.arange(40) / 6.5), name=HOSTILE, kind="effective")},
        {"curve": amhf.PeriodicCurve.from_samples([0, 1, 0, -2])},
    ],
)
def test_code_reproduces_unusual_settings(settings):
    widget = amhf.EnvelopeWidget(**settings)
    again = reproduce(widget)
    assert again.result == widget.result
    assert (again.experiment.carrier, again.experiment.amplitude) == (
        widget.experiment.carrier,
        widget.experiment.amplitude,
    )


def test_text_from_a_file_stays_text(tmp_path):
    model = amhf.models.van_der_pol().replace(name=HOSTILE, source=HOSTILE, units={"x": HOSTILE})
    for kind in (amhf.ModelWidget, amhf.PhaseResponseWidget, amhf.EnsembleWidget):
        widget = kind(small(model=model))
        widget.savefig(tmp_path / "figure.svg")
        assert "<script" not in text(widget)
        assert "&lt;script&gt;" in text(widget)
    widget.panels[0].show(HOSTILE, "x", "y", Line(0, 0, label="line"))
    with widget.save_data(tmp_path / "data.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["panel"] == f"'{HOSTILE}"


def test_thinning_keeps_the_extremes():
    values = np.random.default_rng(0).normal(size=1_000_003)
    x, y = thinned(np.arange(len(values)), values)
    assert len(x) <= 4000
    assert (y.min(), y.max(), x[0], x[-1]) == (values.min(), values.max(), 0, len(values) - 1)


@pytest.mark.parametrize("seed", range(30))
def test_ticks_are_round_and_say_where_they_are(seed):
    rng = np.random.default_rng(seed)
    data = (rng.normal(size=5) + rng.choice([0, 1e4])) * 10.0 ** rng.integers(-12, 12)
    axis = Axis("x").fitted([data], 6)
    assert axis.limits[0] <= data.min() < data.max() <= axis.limits[1]
    assert 1 <= len(axis.ticks) <= 8
    assert [float(text.replace("−", "-")) for text in axis.texts] == pytest.approx(axis.ticks, rel=1e-12, abs=0)
