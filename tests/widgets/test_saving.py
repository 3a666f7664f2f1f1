"""A saved experiment is the whole experiment, and a download is the view."""

import contextlib
import io
import json

import ipywidgets
import numpy as np
import pytest
from handling import WIDGETS, control, descendants, download, editor, plots, report, rows, small, text, type_in, upload
from truth import TAU

import amhf_widgets as amhf

TABLE = "".join(f"{k / 40},{np.sin(TAU * k / 40)}\n" for k in range(40)).encode()
TYPED = "# my own\nx' = y\ny' = mu*(1 - x^2)*y - x\nmu = 2  # the damping\nx(0) = 2\n"
SLOW = {"gallery", "model", "full map", "simulation", "detune by", "oscillators", "ratio ω/Ω"}
NOT_SETTINGS = {"Cancel", "Compute", "Reset", "Undo", "Undo the reset", "Discard it", "Download the stimulus"}


def quick():
    return small(carrier_ratio=200, amplitude=3.9, method="averaged")


def settle(widget):
    with contextlib.suppress(amhf.AmhfError):
        widget.result  # noqa: B018


def fiddle(widget, rng):
    """Use about half of the controls, in a random order, and zoom a few panels."""
    for part in rng.permutation(np.array([*descendants(widget)], dtype=object)):
        label = getattr(part, "description", "")
        if rng.random() < 0.4 or label in SLOW | NOT_SETTINGS or getattr(part, "disabled", False) or not part.comm:
            continue
        if "amhf-suited" in part.get_state()["_dom_classes"]:
            part.value = f"{float(part.placeholder) * 0.9:.1g}" if part.placeholder[:1].isdigit() else ""
        elif isinstance(part, ipywidgets.FloatSlider | ipywidgets.FloatLogSlider):
            type_in(widget, label, f"{part.value * rng.uniform(0.9, 1.1):.{1 if label == 'sites' else 5}g}")
        elif isinstance(part, ipywidgets.FloatText):
            part.value = part.value * 1.0001 if label != "seed" else 5
        elif isinstance(part, ipywidgets.Checkbox):
            part.value = not part.value
        elif isinstance(part, ipywidgets.Dropdown | ipywidgets.RadioButtons) and label != "stimulate":
            part.index = int(rng.integers(len(part.options)))
        elif isinstance(part, ipywidgets.Textarea):
            part.value += "# a note\n"
        elif isinstance(part, ipywidgets.Text):
            part.value = {
                "rate (Hz)": "2e5",
                "periods": "2",
                "volts": "0.5",
                "its period": "30 ms",
                "highest peak": "0.5",
            }[label]
        elif isinstance(part, ipywidgets.Button):
            part.click()
        elif isinstance(part, ipywidgets.Tab):
            part.selected_index = int(rng.integers(len(part.children)))
    if widget.has_trait("moment"):
        widget.moment = int(rng.integers(9))
    settle(widget)
    for panel in widget.panels:
        if panel.plot and not panel.bare and rng.random() < 0.4:
            report(widget, panel=panel.model_id, x=list(np.interp([0.2, 0.7], [0, 1], panel.plot.axes[0].limits)))


def files(widget):
    settle(widget)
    has_form = isinstance(widget, amhf.DesignWidget | amhf.DriveWidget)
    drawn = [
        (plot.title, plot.axes, [np.hstack(one.arrays()).tobytes() for one in plot.drawn()]) for plot in plots(widget)
    ]
    return {kind: download(widget, kind) for kind in ["csv", "py", "json", *["stimulus"] * has_form]} | {"": drawn}


@pytest.mark.parametrize("kind", WIDGETS)
def test_the_figure_and_the_downloads_are_the_same_after_saving_and_loading(kind, tmp_path):
    widget = kind(quick())
    widget.experiment.model = widget.experiment.model.replace(time_unit="ms")
    settle(widget)
    fiddle(widget, np.random.default_rng([1, WIDGETS.index(kind)]))
    before, path = files(widget), widget.experiment.save(tmp_path / "saved.json")
    assert before["csv"]
    assert files(kind(amhf.Experiment.load(path))) == before
    opener = amhf.ModelWidget(quick())  # into widgets that are open already, and have other plots
    settle(other := opener if kind is amhf.ModelWidget else kind(opener.experiment))
    upload(opener, "saved.json", path.read_bytes())
    assert files(other) == before
    exec(before["py"], names := {})
    assert files(names["widget"]) | {"json": before["json"]} == before  # code has no line numbers of typed text


def test_a_corrected_design_is_what_downloads_after_loading(tmp_path):
    widget = amhf.DesignWidget(band=(0.0252 * TAU, 0.0255 * TAU), margin=0)
    short = widget.result.power
    control(widget, "Verify").click()
    assert widget.result.power == short
    control(widget, "Use the corrected design").click()
    control(widget, "time unit").value, control(widget, "periods").value = "ms", "3"
    assert (short, widget.result.power) == pytest.approx((21.5, 21.86), abs=0.02)
    assert (control(widget, "from (Hz)").value, control(widget, "to (Hz)").value) == (25.2, 25.5)
    again = amhf.DesignWidget(amhf.Experiment.load(widget.experiment.save(tmp_path / "saved.json")))
    assert (again.result, "✓ Verified" in text(again)) == (widget.result, True)
    assert download(again, "stimulus") == amhf.stimulus_bytes(widget.result, "csv", periods=3)


def test_a_verdict_goes_when_another_verified_request_has_no_design():
    widget = amhf.DesignWidget(stage="verified")
    assert (widget.result.power > 0, "✓ Verified" in text(widget)) == (True, True)
    widget.experiment.update(cap=0.01, stage="verified")  # as when a saved experiment is opened
    with pytest.raises(amhf.AmhfError):
        widget.result  # noqa: B018
    assert "✓ Verified" not in text(widget)


def test_only_a_new_request_discards_a_verification():
    experiment = amhf.Experiment(band=(0.158, 0.16), cap=25, stage="corrected")
    experiment.update(amplitude=10, spread=(-0.1, 0.1), power=0.3, margin=experiment.margin)
    assert experiment.stage == "corrected"
    experiment.margin = 0.1
    assert experiment.stage == "designed"


def test_a_unit_of_time_that_was_chosen_for_the_file_is_the_tables_from_then_on(tmp_path):
    widget = amhf.DriveWidget()
    upload(widget, "cell.csv", TABLE)
    control(widget, "table holds").value, control(widget, "period").value = "ordinary", "0.5"
    for unit in ("ms", "s"):
        control(widget, "time unit").value = unit
    control(widget, "an advance is").value = "negative"
    again = amhf.DriveWidget(amhf.Experiment.load(widget.experiment.save(tmp_path / "saved.json")))
    time = np.loadtxt(io.BytesIO(download(again, "stimulus")), delimiter=",", skiprows=1)[:, 0]
    assert (time[-1] + time[1], control(again, "period").value) == (pytest.approx(0.5), "0.5 s")


@pytest.mark.parametrize("population", [False, True])
def test_the_curve_of_a_model_with_no_unit_can_be_given_one(population):
    options = {"parameters": {"I": [0.5, 0.501]}, "coupling": 0.01} if population else {}
    widget = amhf.DriveWidget(curve=amhf.reduce(amhf.models.fitzhugh_nagumo(), **options).ordinary_prc)
    before = widget.result.drive
    control(widget, "time unit").value = "s"
    assert (widget.result.drive.time_unit, widget.result.drive(1.0)) == ("s", pytest.approx(before(1.0)))


def test_comments_and_unfinished_text_are_saved(tmp_path):
    widget = amhf.ModelWidget()
    editor(widget).value = TYPED
    control(widget, "Use these equations").click()
    experiment = amhf.Experiment.load(widget.experiment.save(tmp_path / "saved.json"))
    experiment.model = experiment.model.with_parameters(mu=1.5)  # with no widget open
    assert editor(amhf.ModelWidget(experiment)).value == TYPED.replace("mu = 2", "mu = 1.5")
    editor(widget).value = "half typed"
    upload(other := amhf.ModelWidget(), "saved.json", download(widget, "json"))
    assert (editor(other).value, other.experiment.text) == ("half typed", TYPED)


def test_widgets_of_one_class_keep_their_own_views_and_a_new_oscillator_has_no_saved_one(tmp_path):
    experiment = amhf.Experiment()
    first, second = amhf.PhaseResponseWidget(experiment, phase=1.0), amhf.PhaseResponseWidget(experiment)
    second.phase = 2.0
    assert (first.phase, amhf.PhaseResponseWidget(experiment).phase) == (1.0, 4.2)
    (path := tmp_path / "saved.json").write_bytes(download(first, "json"))
    loaded = amhf.Experiment.load(path)
    assert [amhf.PhaseResponseWidget(loaded).phase for _ in range(2)] == [1.0, 1.0]
    assert amhf.PhaseResponseWidget(amhf.Experiment.load(path), phase=3.0).phase == 3.0
    (loaded := amhf.Experiment.load(path)).model = amhf.models.van_der_pol()
    assert amhf.PhaseResponseWidget(loaded).phase == 4.2


def test_the_workbench_opens_where_it_was_saved_also_if_the_file_numbers_its_tabs(tmp_path):
    bench = amhf.Workbench(small(), selected_index=2)
    bench.tab = "Envelope"
    path = bench.experiment.save(tmp_path / "saved.json")
    assert amhf.Workbench(amhf.Experiment.load(path)).tab == "Envelope"
    path.write_text(path.read_text("utf-8").replace('"tab": "Envelope"', '"selected_index": 8'), "utf-8")
    assert isinstance(amhf.Workbench(amhf.Experiment.load(path)).current, amhf.LockingWidget)


@pytest.mark.parametrize("zoom", [[[1, 0], None], [[0, 1]], [None, None], "all", [[0, "x"], None]])
def test_a_damaged_view_is_refused_and_an_unfit_setting_is_named(zoom, tmp_path):
    document = json.loads(download(amhf.PhaseResponseWidget(phase=1.0), "json"))
    document["views"]["PhaseResponseWidget"]["settings"] = {"phase": 99, "gone": 1}
    (path := tmp_path / "saved.json").write_text(json.dumps(document))
    widget = amhf.PhaseResponseWidget(amhf.Experiment.load(path))
    assert (widget.phase, "left out. phase must" in text(widget)) == (4.2, True)
    document["views"]["PhaseResponseWidget"]["zooms"] = {"0": zoom}
    path.write_text(json.dumps(document))
    with pytest.raises(amhf.AmhfError, match=r"damaged.*zoom"):
        amhf.Experiment.load(path)


def column(table, name, **where):
    return np.array([float(row[name]) for row in table if all(part in row[key] for key, part in where.items())])


def test_the_maximum_in_a_table_is_the_maximum():
    table = rows(amhf.PowerCurveWidget())
    best = max(column(table, "y", panel="(a)", series="optimal, "))
    assert column(table, "y", series="maximum") == pytest.approx([0.002620], abs=1e-6)
    assert column(table, "y", series="maximum") == pytest.approx([best], rel=1e-3)


def test_the_tables_of_an_ensemble_hold_its_data_and_name_its_runs():
    widget = amhf.EnsembleWidget(small(method="averaged", periods=200))
    table, run = rows(widget), widget.result[3]
    assert [plot.title[1] for plot in plots(widget)] == list("abcdef")
    assert all("g = " in row["panel"] for row in table)
    time, field = (column(table, name, panel="(d)", series="peak and trough") for name in "xy")
    assert len(time) == 400
    assert field == pytest.approx(np.interp(time * run.stimulus.period, run.run.time, run.run.mean_field))
    assert field.max() == run.run.mean_field[run.run.time >= 3 * run.stimulus.period].max()
    widget.tab = "Who locked"
    table = [row for row in rows(widget) if "(h)" in row["panel"] and row["series"] != "edges by theory"]
    assert sorted(column(table, "y")) == [0.0] * 16 + [0.001] * 16
    locked = column(table, "x", series="locked: ", y="0.001")
    assert locked.tolist() == run.mismatches[run.locked].tolist() != []


def test_a_table_has_the_edges_of_a_bar_the_place_of_a_rule_and_the_times_on_a_clock():
    design = amhf.DesignWidget(band=(0.1585, 0.1595))
    table = rows(design)
    assert [(row["x"], row["y"]) for row in table if row["series"] == "asked for"] == [
        ("0.1585", "asked"),
        ("0.1595", "asked"),
    ]
    assert [(float(row["x"]), row["y"]) for row in table if "stimulus" in row["series"]] == [
        (design.result.frequency, "")
    ]
    locking = amhf.LockingWidget(small(method="averaged"), moment=100, chosen=0)
    table = rows(locking)
    assert column(table, "x", series="each oscillator").tolist() == locking.result.mismatches.tolist()
    assert column(table, "y", series="each oscillator")[1:] == pytest.approx(-locking.result.leads[100, 1:] / TAU % 1)
    for widget in (locking, amhf.CoordinatedResetWidget(quick())):
        assert not any("clock face" in row["x label"] + row["y label"] for row in rows(widget))


def test_a_table_of_a_zoomed_panel_has_the_points_in_view():
    widget = amhf.PhaseResponseWidget()
    x, y = (column(rows(widget), name, panel="(b)", series="response") for name in "xy")
    widget.panels[1].zoom((1.0, 5.0), (0.0, 99.0))
    assert (
        column(rows(widget), "x", panel="(b)", series="response").tolist() == x[(abs(x - 3) <= 2) & (y >= 0)].tolist()
    )


def test_the_code_of_a_users_widget_says_that_it_needs_the_class():
    class Mine(amhf.EnvelopeWidget): ...

    assert "# This needs your own class Mine." in Mine().code()
    assert "#" not in amhf.EnvelopeWidget().code()
