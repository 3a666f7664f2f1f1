"""A user's subclass of ExperimentWidget, with the slips that a newcomer makes."""

import html

import numpy as np
import pytest
import traitlets
from handling import control, text, type_in

import amhf_widgets as amhf
from amhf_widgets.widgets import ExperimentWidget, Line, Panel

LINE = Line([0, 1], [0, 1])


class Width(ExperimentWidget):
    points = traitlets.Int(1)

    def build(self):
        self.panel, self.computed = Panel(), 0
        return self.controls.slider("points", "points", "", 1, 50, 1), self.panel

    def compute(self, settings):
        self.computed += 1
        stimulus = settings.stimulus(settings.optimum.envelope)
        stimuli = [stimulus.with_amplitude(settings.amplitude + step) for step in range(settings.points)]
        return [amhf.locking_interval(settings.z, one).width for one in stimuli]

    def draw(self, result, settings):
        self.panel.show("title", "x", "y", LINE)


def test_a_setting_that_is_read_is_followed(neuron):
    widget = Width()
    [before] = widget.result
    widget.experiment.amplitude /= 2
    assert widget.result == pytest.approx([before / 4])
    widget.experiment.power = 0.4  # read only by way of a shared result
    gains = [amhf.optimal_envelope(neuron.effective_prc, power).gain for power in (0.21, 0.4)]
    assert widget.result == pytest.approx([before / 4 * gains[1] / gains[0]], rel=1e-2)
    widget.experiment.coupling = 0.005
    assert widget.result
    assert widget.computed == 3


def test_a_setting_in_depends_on_is_followed_even_if_it_is_read_from_the_widget():
    class Direct(Width):
        depends_on = ("points", "seed")

        def compute(self, settings):
            return self.points + self.experiment.seed

    widget = Direct()
    for holder, name, expected in ((widget, "points", 5), (widget.experiment, "seed", 10)):
        assert widget.result
        setattr(holder, name, 5)
        assert widget.result == expected


def test_a_trait_that_only_draw_reads_is_drawn_with_no_new_computation():
    class Named(Width):
        heading = traitlets.Unicode("first")

        def draw(self, result, settings):
            self.panel.show(settings.heading, "x", "y", LINE)

    widget = Named()
    assert widget.result
    widget.heading = "second"
    assert widget.result
    assert (widget.panel.title, widget.computed) == ("second", 1)


def test_the_engines_warnings_are_shown_for_as_long_as_they_hold():
    widget = Width(amplitude=40)
    assert widget.result
    assert text(widget).count("too large for the theory") == 1
    widget.points = 10
    assert widget.result
    assert text(widget).count("too large for the theory") == 3
    assert "7 more warnings" in text(widget)
    widget.experiment.amplitude = 10
    assert widget.result
    assert "too large" not in text(widget)


def test_a_slider_of_whole_numbers_shows_no_decimals():
    assert control(Width(), "points").readout_format == ".0f"


def test_a_slider_of_whole_numbers_takes_a_typed_one_and_refuses_a_fraction():
    widget = Width()
    for typed in ("60", "2.5"):
        type_in(widget, "points", typed)
    assert (widget.points, "expected an int" in text(widget), "went wrong" in text(widget)) == (60, True, False)


def test_whole_steps_do_not_round_the_readout_of_a_fraction():
    slider = Width(amplitude=19.5).controls.slider("amplitude", "amplitude", "", 0, 40, 1)
    assert format(slider.value, slider.readout_format) == "19.5"


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"compute": lambda self, settings: settings.point}, "no setting 'point'. Did you mean 'points'"),
        ({"depends_on": "points"}, r"Write \('points',\), with the comma"),
        ({"points": 21}, "points = traitlets.Int"),
        ({"build": lambda self: None}, "build must return"),
        ({"build": lambda self: [self.controls.toggle("point", "", "")]}, "name of a control must be one of .*points"),
        ({"draw": ExperimentWidget.draw}, "Slipped needs a method called draw"),
        ({"draw": lambda self, *_: self.panel.show("title", LINE, LINE)}, "an Axis for x and for y"),
        ({"draw": lambda self, *_: self.panel.show("title", "x", "y", [LINE])}, r"\*series"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises((amhf.AmhfError, AttributeError, NotImplementedError), match=message):
        type("Slipped", (Width,), slip)().result  # noqa: B018


def test_the_warnings_of_a_shared_result_reach_every_widget_that_reads_it():
    class Stimuli(Width):
        def compute(self, settings):
            return settings.stimuli

    experiment = amhf.Experiment(carrier_ratio=10)
    for widget in (Stimuli(experiment), Stimuli(experiment)):
        assert html.escape(widget.result[0].warnings[0]) in text(widget)


def test_an_error_in_compute_is_shown_with_its_line():
    class Broken(Width):
        def compute(self, settings):
            return np.reshape(settings.power, (2, 2))

    widget = Broken()
    with pytest.raises(ValueError, match="reshape"):
        widget.result  # noqa: B018
    assert f"in compute, on line {Broken.compute.__code__.co_firstlineno + 1}, with ValueError" in text(widget)
    assert "<pre>  return np.reshape(settings.power, (2, 2))</pre>" in text(widget)


def test_its_own_settings_are_saved_if_a_file_can_hold_them(tmp_path):
    class Odd(Width):
        samples = traitlets.Any()

    path = Odd(points=3, samples=np.arange(3)).experiment.save(tmp_path / "saved.json")
    again = Odd(amhf.Experiment.load(path))
    assert (again.points, again.samples) == (3, None)
