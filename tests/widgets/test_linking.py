import asyncio
import contextvars
import dataclasses
import gc
import threading
import weakref

import ipywidgets
import numpy as np
import pytest
import traitlets
from handling import WIDGETS, control, descendants, has_class, models, small, text

import amhf_widgets as amhf
from amhf_widgets._support.progress import checkpoint, task
from amhf_widgets.widgets import ExperimentWidget, Line, Panel, coordinated_reset
from amhf_widgets.widgets.core import jobs


class Probe(ExperimentWidget):
    """Its work waits at a gate, so that tests need no clock."""

    def build(self):
        self.panel, self.gate, self.started, self.drawn = Panel(), threading.Event(), [], []
        return self.controls.power(), self.panel

    def compute(self, settings):
        self.started.append(settings.power)
        with task("Probing") as report:
            while not self.gate.wait(0.005):
                report(0.5)
        checkpoint()
        return 1 / settings.power

    def draw(self, result, settings):
        self.drawn.append(settings.power)
        self.panel.show("probe", "x", "y", Line([0, 1], [0, result]))


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


def test_work_runs_in_the_background_and_the_newest_request_wins():
    async def scenario():
        probe = Probe()
        await until(lambda: 0.5 in (p.value for p in descendants(probe) if isinstance(p, ipywidgets.FloatProgress)))
        assert has_class(probe, "amhf-running")
        assert has_class(probe, "amhf-stale")
        for power in np.linspace(0.3, 0.9, 200):
            probe.experiment.power = power
            await asyncio.sleep(0)
        await until(lambda: probe.started[-1] == 0.9)
        probe.gate.set()
        await until(lambda: not has_class(probe, "amhf-stale"))
        assert probe.drawn == [0.9]

    asyncio.run(scenario())


def test_cancel_stops_the_work_and_compute_resumes_it():
    async def scenario():
        probe, threads = Probe(), set(threading.enumerate())
        await until(lambda: probe.started)
        control(probe, "Cancel").click()
        assert "Cancelled" in text(probe)
        assert not has_class(probe, "amhf-running")
        await until(lambda: set(threading.enumerate()) <= threads)
        probe.gate.set()
        assert not probe.drawn
        control(probe, "Compute").click()
        await until(lambda: probe.drawn)

    asyncio.run(scenario())


def test_an_error_shows_and_the_last_good_figure_stays():
    widget = amhf.PhaseResponseWidget()
    good = widget.result.model
    curve = widget.panels[0].figure.marks[0].y
    widget.experiment.model = good.with_parameters(I=0)
    with pytest.raises(amhf.NoLimitCycleError):
        widget.result  # noqa: B018
    assert "comes to rest" in text(widget)
    assert has_class(widget, "amhf-stale")
    assert widget.panels[0].figure.marks[0].y is curve
    widget.experiment.model = good
    assert widget.result.model == good
    assert "amhf-error" not in text(widget)


def test_an_old_error_goes_while_the_next_result_is_computed():
    async def scenario():
        probe = Probe(power=0)
        probe.gate.set()
        await until(lambda: "amhf-error" in text(probe))
        probe.gate.clear()
        probe.experiment.power = 0.5
        await until(lambda: 0.5 in probe.started)
        assert "amhf-error" not in text(probe)
        probe.close()

    asyncio.run(scenario())


def test_the_reset_button_restores_the_widgets_own_settings_too():
    widget = amhf.PhaseResponseWidget(model=amhf.models.van_der_pol(), phase=1.0)
    widget.phase = 2.0
    control(widget, "Reset").click()
    assert (widget.phase, widget.result.model) == (1.0, amhf.models.van_der_pol())
    assert has_class(widget, "amhf-undoable")
    widget.phase = 3.0
    assert not has_class(widget, "amhf-undoable")


def test_the_workbench_opens_at_the_model_or_at_the_tab_that_is_asked_for():
    bench = amhf.Workbench()
    assert isinstance(bench.current, amhf.ModelWidget)
    bench.selected_index = 0
    assert (bench.tab, type(bench.current)) == ("Locking", amhf.LockingWidget)
    bench.tab = "Drive"
    assert isinstance(bench.current, amhf.DriveWidget)


def test_a_result_is_drawn_in_the_context_of_the_request_for_it():
    """ipykernel 7.0 keeps the request there, and fails to send a widget's messages without it."""
    request = contextvars.ContextVar("request", default=None)

    class Listener(Probe):
        def draw(self, result, settings):
            self.drawn.append(request.get())

    async def scenario():
        request.set("a click")
        (probe := Listener()).gate.set()
        await until(lambda: probe.drawn == ["a click"])

    asyncio.run(scenario())


def test_a_setting_that_changes_before_the_work_has_read_it_is_not_missed():
    class Late(Probe):
        def compute(self, settings):
            super().compute(settings)
            return settings.seed

    async def scenario():
        probe = Late()
        await until(lambda: probe.started)
        probe.experiment.update(seed=5, coupling=0.1)
        probe.gate.set()
        assert (probe.result, len(probe.started)) == (5, 2)

    asyncio.run(scenario())


def test_folded_sliders_catch_up_when_they_are_shown():
    widget = amhf.EnvelopeWidget(power=0.2)
    widget.experiment.power = 0.4
    control(widget, "More settings").click()
    assert control(widget, "width").value == pytest.approx(0.4 * np.pi)


def test_a_refused_entry_is_explained_and_put_back():
    widget = amhf.ArnoldTongueWidget()
    control(widget, "ratio ω/Ω").value = 0
    assert "the ratio ω/Ω must be between" in text(widget)
    assert control(widget, "ratio ω/Ω").value == widget.experiment.carrier_ratio == 1000


@pytest.mark.parametrize("kind", [amhf.PowerCurveWidget, amhf.EnsembleWidget])
def test_warnings_name_the_control_in_a_widget_and_the_argument_in_python(kind):
    widget = kind(small(carrier_ratio=20, amplitude=0.4))
    assert widget.result is not None
    assert "Raise the ratio ω/Ω to" in text(widget)
    assert "carrier_ratio" not in text(widget)
    with pytest.raises(amhf.AmhfError, match="carrier_ratio must be"):
        widget.experiment.carrier_ratio = 0


def test_settings_are_frozen():
    experiment = amhf.Experiment(power=0.3)

    class Echo(Probe):
        extra = traitlets.Int(7)

        def compute(self, settings):
            return settings

        def draw(self, result, settings):
            pass

    frozen = Echo(experiment).result
    experiment.power = 0.4
    assert (frozen.power, frozen.extra) == (0.3, 7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        frozen.power = 0.5
    with pytest.raises(AttributeError, match="no setting 'powr'"):
        frozen.powr  # noqa: B018


def test_a_widget_with_no_settings_of_its_own_offers_to_undo_a_reset():
    widget = amhf.ModelWidget()
    widget.experiment.power = 0.3
    control(widget, "Reset").click()
    assert has_class(widget, "amhf-undoable")


def test_widgets_stay_in_step_and_compute_once():
    class Optimum(Probe):
        def compute(self, settings):
            return settings.optimum

        def draw(self, result, settings):
            pass

    experiment, outside = amhf.Experiment(), ipywidgets.FloatText()
    first, second = Optimum(experiment), Optimum(experiment)
    traitlets.link((experiment, "power"), (outside, "value"))
    control(first, "power ⟨ψ²⟩").value = 0.3
    assert control(second, "power ⟨ψ²⟩").value == outside.value == 0.3
    outside.value = 0.3217
    assert first.result is second.result
    assert first.result.envelope.power == pytest.approx(0.3217)


def test_the_browsers_echo_of_a_value_changes_nothing():
    async def scenario():
        widget = amhf.EnvelopeWidget()
        slider = control(widget, "power ⟨ψ²⟩")
        widget.experiment.power = 0.4
        widget.experiment.power = 0.2137
        assert (slider.value - slider.min) / slider.step == pytest.approx(42)
        for echo in (0.4 + 1e-16, 0.2137 - 1e-16):
            slider.set_state({"value": echo})
        assert widget.experiment.power == 0.2137
        slider.set_state({"value": 0.2187})
        assert widget.experiment.power == 0.22
        widget.close()

    asyncio.run(scenario())


def test_hidden_tabs_do_no_work():
    async def scenario():
        bench = amhf.Workbench(small(), tab="Envelope")
        await until(lambda: not has_class(bench.current, "amhf-stale"))
        bench.experiment.power = 0.3
        await until(lambda: not has_class(bench.current, "amhf-stale"))
        assert [index for index, tab in enumerate(bench.children) if tab.panels[0].series] == [4]
        bench.tab = "Power"
        await until(lambda: "At power 0.3" in text(bench.current))
        bench.close()

    asyncio.run(scenario())


@pytest.mark.thorough
def test_a_hundred_widgets_leave_nothing_behind():
    async def scenario():
        experiment = small()
        gc.collect()
        widgets, threads, made = models(), set(threading.enumerate()), []
        for index in range(100):
            widget = [*WIDGETS, amhf.Workbench][index % (len(WIDGETS) + 1)](experiment)
            await asyncio.sleep(0)
            if index < 10:
                assert widget.result is not None
                experiment.model = amhf.models.van_der_pol() if index % 2 else amhf.models.fitzhugh_nagumo()
            made.append(weakref.ref(widget))
            widget.close()
            widget.close()
        del widget
        await until(lambda: set(threading.enumerate()) <= threads)
        await until(lambda: gc.collect() + 1 and not any(reference() for reference in made))
        assert models() <= widgets

    asyncio.run(scenario())


@pytest.mark.parametrize("kind", WIDGETS)
def test_every_control_has_a_tooltip_and_reset_goes_back(kind):
    widget = kind(small(model=amhf.models.van_der_pol(), power=0.4), layout={"width": "600px"})
    inputs = (ipywidgets.ValueWidget, ipywidgets.Button)
    controls = [
        part for part in descendants(widget) if isinstance(part, inputs) and not isinstance(part, ipywidgets.HTML)
    ]
    assert controls
    assert all(part.tooltip for part in controls)
    made = widget.experiment.values()
    for model in (amhf.models.stuart_landau(), amhf.models.fitzhugh_nagumo()):
        widget.experiment.update(model=model, power=0.1)
    control(widget, "Reset").click()
    assert widget.experiment.values() == made
    widget.experiment.power = 0.1
    widget.reset()
    assert widget.experiment.values() == made
    widget.experiment.reset()
    assert widget.experiment.values() == amhf.Experiment().values()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("power", 1.5),
        ("amplitude", np.nan),
        ("seed", 0.5),
        ("spread", (1, 0)),
        ("method", "x"),
        ("model", 3),
        ("powr", 0.2),
    ],
)
def test_a_bad_setting_is_refused_by_name_and_changes_nothing(name, value):
    experiment = amhf.Experiment()
    for attempt in (lambda: setattr(experiment, name, value), lambda: experiment.update(coupling=1, **{name: value})):
        with pytest.raises(amhf.AmhfError, match=name):
            attempt()
    assert experiment.values() == amhf.Experiment().values()


def test_a_new_oscillator_brings_its_own_scale():
    experiment = amhf.Experiment(amplitude=10, cap=12)
    experiment.model = experiment.model.with_parameters(I=0.6)
    assert (experiment.amplitude, experiment.cap) == (10, 12)
    experiment.model = amhf.models.hodgkin_huxley()
    assert experiment.amplitude > 1000
    assert experiment.cap is None
    experiment.model = amhf.models.fitzhugh_nagumo()
    assert experiment.values() == amhf.Experiment().values()


def test_a_slow_run_opens_with_the_start_of_the_same_film(monkeypatch):
    monkeypatch.setattr(jobs, "_EARLY_SECONDS", 0)
    gate, whole = threading.Event(), coordinated_reset._reset
    monkeypatch.setattr(coordinated_reset, "_reset", lambda settings: gate.wait(60) and whole(settings))

    async def scenario():
        widget = amhf.CoordinatedResetWidget(oscillators=24, free_periods=20, periods=60)
        await until(lambda: widget._player.film.get("periods", [0])[-1] == 30)
        take, early = widget._player.film["take"], widget.panels[1].series[1].arrays()[1]
        assert has_class(widget, "amhf-stale")
        assert "rhythm is" not in text(widget)
        gate.set()
        await until(lambda: not has_class(widget, "amhf-stale"))
        assert (widget._player.film["take"], widget._player.film["periods"][-1]) == (take, 140)
        assert widget.panels[1].series[1].arrays()[1][: len(early)] == pytest.approx(early, abs=1e-3)
        widget.close()

    asyncio.run(scenario())


def test_a_new_widget_waits_only_a_moment_for_a_slow_one_above_it(monkeypatch):
    monkeypatch.setattr(jobs, "_TURN_SECONDS", 0.2)

    async def scenario():
        slow, quick = Probe(), Probe()
        quick.gate.set()
        await until(lambda: quick.drawn)
        assert not slow.drawn
        slow.close()

    asyncio.run(scenario())
