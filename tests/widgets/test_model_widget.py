import html
import re

import numpy as np
import pytest
from handling import control, editor, report, series, text, upload
from model_markup import brusselator, neuron
from truth import TAU

import amhf_widgets as amhf

TYPED = "# my own\nx' = y\ny' = mu*(1 - x^2)*y - x\nmu = 2  # the damping\nx(0) = 2\n"


@pytest.fixture
def widget():
    return amhf.ModelWidget()


def use(widget, typed):
    editor(widget).value = typed
    control(widget, "Use these equations").click()


def test_typed_equations_bring_sliders_and_keep_their_comments(widget):
    use(widget, TYPED)
    control(widget, "mu").value = 1.0
    assert widget.result.period == pytest.approx(6.66328685932)
    assert editor(widget).value == TYPED.replace("mu = 2", "mu = 1.0")
    assert widget.experiment.amplitude != 19.5


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (TYPED.replace("mu*", "muu*"), "Did you mean &#x27;mu&#x27;"),
        (TYPED.replace("- x\n", "- x)\n"), "Line 3"),
        ("x' = -x\ny' = -y\nx(0) = 1", "to rest"),
        ("x' = <img src=x onerror=alert(1)>", "&lt;img"),
    ],
)
def test_a_mistake_keeps_the_text_and_the_model(widget, typed, message):
    before = widget.experiment.values()
    use(widget, typed)
    assert message in text(widget)
    assert "<img" not in text(widget)
    assert widget.experiment.values() == before
    control(widget, "I").value = 0.6
    assert editor(widget).value == typed


def test_the_gallery_replaces_the_text_and_undo_brings_it_back(widget):
    editor(widget).value = "half typed"
    control(widget, "gallery").value = "Hodgkin–Huxley"
    assert "dV/dt" in editor(widget).value
    assert widget.result.period == pytest.approx(14.6383248)
    control(widget, "Undo").click()
    assert (editor(widget).value, widget.experiment.values()) == ("half typed", amhf.Experiment().values())


def test_the_editor_follows_a_change_of_source_and_undo_keeps_what_was_typed(widget):
    for name in ("Morris–Lecar, class I", "Morris–Lecar, class II"):
        control(widget, "gallery").value = name
        assert editor(widget).value.startswith(f"# {name}\n")
    editor(widget).value = "half typed"
    widget.experiment.model = amhf.models.van_der_pol()
    assert editor(widget).value == amhf.models.to_text(amhf.models.van_der_pol())
    widget.experiment.curve = amhf.PeriodicCurve.from_samples([0, 1, 0, -1])
    assert "has no equations" in editor(widget).value
    for expected in ("van der Pol", "half typed"):
        control(widget, "Undo").click()
        assert expected in editor(widget).value


def test_opening_the_same_file_again_loses_no_text(widget):
    for typed in ("first", "second"):
        editor(widget).value = typed
        upload(widget, "cell.ode", b"x'=y\ny'=mu*(1-x^2)*y-x\npar mu=3\ninit x=2\n")
        assert "mu = 3" in editor(widget).value
    control(widget, "Undo").click()
    assert editor(widget).value == "second"


def test_a_variable_that_locks_nothing_is_explained(widget):
    control(widget, "stimulate").value = "w"
    assert widget.result.model.stimulated == "w"
    assert "Stimulate v instead" in text(widget)
    control(widget, "stimulate").value = "v"
    assert widget.result.effective_prc(1.0) == amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc(1.0)


def test_an_ode_file_and_its_presets(widget):
    content = b"x'=y\ny'=mu*(1-x^2)*y-x\npar mu=3\ninit x=2\nset mild {mu=1}\ndone\n"
    upload(widget, "<b>cell.ode", content)
    control(widget, "preset").value = "mild"
    assert widget.result.period == pytest.approx(6.66328685932)
    assert "&lt;b&gt;cell" in text(widget)


def test_an_sbml_file_is_told_by_its_content_and_its_warnings_are_shown(widget):
    upload(widget, "download.txt", brusselator(compartments={"cell": None}).encode())
    assert widget.result.period == pytest.approx(7.15692, rel=1e-6)
    assert "cell has no size" in text(widget)
    assert "auto = cell*auto_k*X^2*Y" in editor(widget).value


def test_a_paced_cellml_file_opens_as_advised(widget):
    upload(widget, "cell.cellml", neuron("1.0", "amplitude*sin(time)", [("amplitude", 1)]).encode())
    control(widget, "parameters").value = re.search(r"(\w+=)… in the box “parameters”", text(widget))[1] + "0"
    assert widget.result.period == pytest.approx(39.474415)


def test_an_ambiguous_table_is_settled_by_an_option(widget):
    rows = "".join(f"{k / 40},{np.sin(TAU * k / 40)},{2 * np.cos(TAU * k / 40)}\n" for k in range(40))
    upload(widget, "cells.csv", f"phase,first,second\n{rows}".encode())
    assert "“first” or “second” in the list “values in”" in text(widget)
    assert widget.experiment.curve is None
    control(widget, "values in").value = "second"
    control(widget, "table holds").value = "effective"
    assert widget.result(0) == pytest.approx(2)
    assert len(series(widget, "measured samples").x) == 40
    experiment = widget.experiment
    assert amhf.EnvelopeWidget(experiment).result.gain == pytest.approx(4 / np.pi * np.sin(0.21 * np.pi), rel=1e-4)
    assert amhf.PowerCurveWidget(experiment).result.peak.gain == pytest.approx(4 / np.pi, rel=1e-4)
    tongue = amhf.ArnoldTongueWidget(experiment).result[0]
    assert tongue.band.width > 0
    assert np.isnan(tongue.simulated).all()
    design = amhf.DesignWidget(experiment)
    assert design.result.power > 0
    assert "has no period" in text(design)
    control(design, "Download the stimulus").click()
    assert "wrong frequency" in text(design)
    control(widget, "period").value = "25"
    assert design.result.period == pytest.approx(25, rel=0.01)
    assert "has no period" not in text(design)
    assert amhf.PhaseResponseWidget(experiment).result is experiment.curve
    with pytest.raises(amhf.AmhfError, match="Choose a model"):
        amhf.EnsembleWidget(experiment).result  # noqa: B018
    control(widget, "gallery").value = "FitzHugh–Nagumo"
    assert (experiment.curve, experiment.amplitude) == (None, 19.5)


def test_a_file_that_has_no_cycle_still_tells_how_it_was_read(widget):
    upload(widget, "pulse.ode", b"x'=-x+heav(t-1)*heav(2-t)\ny'=x-y")
    assert "no limit cycle" in text(widget)
    assert "protocol" in text(widget)


def test_a_saved_experiment_loads_whole_or_not_at_all(widget, tmp_path):
    saved = amhf.Experiment(amhf.models.van_der_pol(), power=0.3, amplitude=7)
    content, before = saved.save(tmp_path / "saved.json").read_bytes(), widget.experiment.values()
    upload(widget, "saved.json", content.replace(b'"seed": 0', b'"seed": -1'))
    assert "damaged" in text(widget)
    assert widget.experiment.values() == before
    upload(widget, "saved.json", content)
    assert widget.experiment.values() == saved.values()


def test_an_experiment_too_large_to_upload_opens_as_advised(widget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = amhf.Experiment(power=0.3).save("it's large.json")
    path.write_bytes(path.read_bytes().ljust(11_000_000))
    report(widget, name=path.name, size=11_000_000)
    advice = re.search(r"run (amhf\..*\)) there", html.unescape(text(widget)))[1]
    assert eval(advice).experiment.power == 0.3


def test_a_model_too_large_to_upload_opens_as_advised(widget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "large.xml").write_text(brusselator())
    report(widget, name="large.xml", size=11_000_000)
    advice = re.search(r"run (amhf\..*\)) there", html.unescape(text(widget)))[1]
    assert eval(advice).experiment.model.variables == ("Y", "X")


def test_a_script_is_never_told_that_its_page_lacks_anything(widget):
    assert "anywidget" not in text(widget)


@pytest.mark.parametrize("undo", ["Undo", "Undo the reset"])
def test_a_reset_anywhere_can_be_undone(widget, undo):
    other = amhf.EnvelopeWidget(widget.experiment)
    control(widget, "gallery").value = "Hodgkin–Huxley"
    use(widget, TYPED)
    control(widget, "mu").value = 1.5
    before = widget.experiment.values()
    control(other, "Reset").click()
    assert "FitzHugh" in editor(widget).value
    control(widget if undo == "Undo" else other, undo).click()
    assert widget.experiment.values() == before
    assert "mu = 1.5" in editor(widget).value


def test_a_refused_choice_is_taken_back_and_the_detuning_can_be_chosen(widget):
    upload(widget, "cell.ode", b"x'=y\ny'=mu*(1-x^2)*y-x\npar mu=3\ninit x=2\nset dead {mu=-1}\n")
    control(widget, "preset").value = "dead"
    assert (control(widget, "preset").value, widget.experiment.model.parameters["mu"]) == ("", 3)
    control(widget, "detune by").value = "mu"
    assert widget.experiment.model.detuning == "mu"
