"""What results draw and show, against their own values."""

import base64
import html
import io
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure
from matplotlib.image import imread
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope, Stimulus
from amhf_widgets.locking.phase_equation import Band
from amhf_widgets.simulation.edges.band import SimulatedBand
from amhf_widgets.simulation.tongue_map import TongueMap
from amhf_widgets.simulation.verification import Verification
from amhf_widgets.waveforms.carrier import ripple_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOSTILE = r"<script>x</script> $\nonsense{$ z_eff 5% & a_b" + "\n" + "long " * 100
PHASES = np.arange(40) * TAU / 40
PULSE = Envelope.from_pulses([(1, 2)])


def axes():
    return Figure().subplots()


def drawn(result):
    """The points of the line that stands for the result."""
    ax = axes()
    assert result.plot(ax) is ax
    return ax.lines[-1].get_xydata().T


def words(result):
    return html.unescape(re.sub(r"<[^>]*>", "", result._repr_mimebundle_()["text/html"].replace("</td>", " ")))


def tongue(ratio, amplitudes=(2.0, 1.0), mismatches=(0.1, -0.1, 0.0)):
    return TongueMap(np.array(amplitudes), np.array(mismatches), np.array(ratio), np.array(""), "direct")


@pytest.fixture(scope="module")
def pictured(neuron, paper_stimulus):
    z, silence = neuron.effective_prc, Stimulus(Envelope.from_pulses([]), 0, TAU)
    odd = amhf.models.van_der_pol().replace(name=HOSTILE, units={"x": HOSTILE})
    return [
        neuron,
        amhf.reduce(odd),
        z,
        amhf.PeriodicCurve.from_samples([0, 0, 0]),
        amhf.MeasuredCurve(PHASES, np.sin(PHASES), name=HOSTILE, kind="effective"),
        amhf.optimal_envelope(z, 0),
        amhf.power_curve(z, [0.3]),
        Envelope.sinusoidal(),
        Carrier(ripple_of(Carrier.square()).force, HOSTILE),
        paper_stimulus,
        silence,
        Stimulus(Envelope.sinusoidal(), 1, 1, 10**6),
        amhf.simulate(odd, silence, 0, free_periods=1, samples_per_period=1),
        amhf.simulate(neuron.model, paper_stimulus, 40, free_periods=2, parameters={"I": [0.49, 0.5]}),
        tongue([[np.nan]], [0.0], [0.0]),
        tongue([[1, 1, 1], [1.1, 0.9, np.nan]]),
    ]


def test_every_picture_is_small_and_changes_no_setting(pictured):
    before = dict(dict.items(matplotlib.rcParams))
    for result in pictured:
        forms, _ = DisplayFormatter().format(result)
        assert imread(io.BytesIO(base64.b64decode(forms["image/png"]))).shape[0] < 400
        assert forms["image/png"] in forms["text/html"]
        assert len(forms["text/html"]) < 60_000
        assert set(re.findall(r"<(\w+)", forms["text/html"])) <= {"div", "b", "img", "span"}
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_all_results_can_share_one_axes(pictured):
    ax = axes()
    for result in pictured:
        before = list(ax.lines)
        assert result.plot(ax) is ax
        assert ax.lines[: len(before)] == before
        assert ax.lines[-1] not in before
        assert ax.lines[-1] in ax.get_legend_handles_labels()[0]
    ax.figure.savefig(io.BytesIO())


def test_curves_are_drawn_with_their_own_values(neuron):
    z = neuron.effective_prc
    for result, function in ((z, z), (neuron, lambda x: neuron.prc(x)[:, 0]), (Carrier.cosine(), np.cos)):
        x, y = drawn(result)
        assert (x[0], x[-1]) == pytest.approx((0, TAU))
        assert y == pytest.approx(function(x), abs=1e-9)
    x, y = drawn(Envelope.sinusoidal())
    assert y == pytest.approx((1 - np.cos(x)) / 2, abs=1e-5)
    measured = amhf.MeasuredCurve(PHASES, np.sin(PHASES), kind="effective")
    assert measured.plot(axes()).lines[0].get_xydata() == pytest.approx(np.column_stack([PHASES, np.sin(PHASES)]))


def test_no_narrow_pulse_is_lost():
    x, y = drawn(Envelope.from_pulses([(phase, 1e-5) for phase in np.arange(400) * 0.015]))
    assert np.trapezoid(y, x) == pytest.approx(4e-3)
    x, y = drawn(Envelope.from_pulses([*((phase, 1e-5) for phase in np.arange(9000) * 1e-4), (3, 1e-5), (5, 1)]))
    assert len(x) < 2000
    assert np.interp([2, 4, 5.5], x, y) == pytest.approx([0, 0, 1], abs=1e-6)
    assert y[np.abs(x - 3) < 1e-4].max() == 1
    x, y = drawn(Carrier.biphasic(1e-5))
    assert np.trapezoid(y**2, x) == pytest.approx(2e-5 * TAU)


def test_a_stimulus_is_drawn_as_its_force_or_as_the_range_of_it():
    slow = Stimulus(Envelope.sinusoidal(), 3, 2, 20)
    x, y = drawn(slow)
    inside = np.abs(np.sin(x * slow.carrier_frequency / 2)) > 1e-6  # between cycles it has both sides of the jump
    assert y[inside] == pytest.approx(slow(x[inside]), abs=1e-9)
    fast = Stimulus(PULSE, 3, 2, 1000, Carrier.from_samples([3, 0, 0, 0, 0]))
    time = np.linspace(0, fast.period, 400_001)
    (x, y), force = drawn(fast), fast(time)
    assert (y.min(), y.max()) == pytest.approx((force.min(), force.max()), rel=1e-2)
    assert (x[y != 0].min(), x[y != 0].max()) == pytest.approx(time[force != 0][[0, -1]], abs=1e-4)


def test_a_run_is_drawn_whole_with_its_units_and_its_onset():
    model = amhf.Model({"V": "-V"}, time_unit="ms", units={"V": "mV"})
    run = amhf.simulate(model, Stimulus(PULSE, 1, TAU), 100, free_periods=3, initial=[[1], [2]])
    assert np.array_equal(drawn(run), [run.time, run.mean_field])
    ax = run.plot(axes())
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.lines[0].get_xdata()[0]) == ("time (ms)", "mean V (mV)", 3)
    assert "2 oscillators for 103 periods" in words(run)
    sparse = amhf.simulate(model, Stimulus(PULSE, 1, TAU), 3, initial=[1], samples_per_period=1)
    assert sparse.plot(axes()).lines[-1].get_linestyle() == "None"


def test_a_power_curve_and_a_map_in_any_order(neuron):
    z, powers = neuron.effective_prc, [0.3, 0.1]
    gains = [amhf.optimal_envelope(z, power).gain for power in powers]
    assert drawn(amhf.power_curve(z, powers)) == pytest.approx(np.array([powers, gains]))
    ax = tongue([[1.2, 0.8, 1], [1.1, 0.9, np.nan]]).plot(axes())
    assert ax.figure.axes[1].get_ylabel() == "frequency ratio"
    assert ax.collections[0].get_array().tolist() == [[0.9, None, 1.1], [0.8, 1, 1.2]]
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 1]], [[0, 2]]]


def test_results_on_one_axes_are_told_apart_and_the_users_labels_stay():
    ax = axes()
    ax.set(title="mine", ylabel="my own")
    for carrier in (Carrier.cosine(), Carrier.square()):
        carrier.plot(ax)
    lines, labels = ax.get_legend_handles_labels()
    assert labels == [text.get_text() for text in ax.get_legend().get_texts()] == ["carrier, cosine", "carrier, square"]
    assert lines[0].get_color() != lines[1].get_color()
    assert (ax.get_title(), ax.get_ylabel()) == ("mine", "my own")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["0", "π/2", "π", "3π/2", "2π"]
    ax.set_ylim(100, 200)
    assert 140 in ax.get_yticks()
    assert PULSE.plot(Carrier.cosine().plot(axes())).get_ylabel() == "φ; ψ"


def test_a_label_that_the_user_changed_is_not_added_to():
    ax = Carrier.cosine().plot(axes())
    ax.set_ylabel("mine")
    assert PULSE.plot(ax).get_ylabel() == "mine"
    ax.clear()
    assert PULSE.plot(PULSE.plot(ax)).get_ylabel() == "ψ"


def test_our_legend_entries_are_marked_up_whatever_the_settings_and_the_users_are_left_alone():
    with matplotlib.rc_context({"text.parse_math": False}):
        ax = axes()
        ax.plot([0, 1], label="my z_eff")
        Carrier(ripple_of(Carrier.square()).force, "z_eff").plot(ax)
    assert [text.get_parse_math() for text in ax.get_legend().get_texts()] == [False, True]


def test_with_no_axes_there_is_one_new_figure_and_with_bad_ones_none(neuron):
    from matplotlib import pyplot

    pyplot.close("all")
    for bad in (Figure(), Figure().subplots(2), "left", 0):
        with pytest.raises(amhf.AmhfError, match="ax must be one Matplotlib Axes"):
            neuron.plot(bad)
    neuron._repr_mimebundle_()
    assert pyplot.get_fignums() == []
    assert neuron.plot().figure.number == pyplot.get_fignums()[0] == len(pyplot.get_fignums())
    pyplot.close("all")


def test_a_reduction_with_no_effective_prc_says_why():
    assert "Stimulate x instead" in words(amhf.reduce(amhf.models.van_der_pol().replace(stimulated="y")))


def test_numbers_that_no_axis_can_hold_give_plain_text():
    assert "amplitude=1e+308" in words(Stimulus(PULSE, 1e308, 1))


def test_tables_tell_the_edges_of_a_narrow_band_apart():
    assert "1.000000001 1.000000003 2e-09" in words(Band(1.000000001, 1.000000003))
    assert "2 2 0" in words(Band(2.0, 2.0))
    simulated = SimulatedBand(1.0, 2.0, (), "I", (0.25, 0.5))
    assert "I0.25 0.5" in words(simulated)
    assert "stimulus covers" in words(Verification(1.1, 1.9, Band(1, 2), simulated))
    short = words(Verification(0.5, 1.9, Band(1, 2), simulated, reason="Too far."))
    assert "does not cover" in short
    assert "Too far." in short


def test_locked_phases(neuron, paper_stimulus):
    phases = amhf.locked_phases(neuron.effective_prc, paper_stimulus)
    assert f"stable{phases.stable[0]:.4f}" in words(phases)
    assert "does not lock" in words(amhf.locked_phases(neuron.effective_prc, paper_stimulus, 1))


def test_every_display_has_the_results_warnings(neuron, paper_stimulus):
    z, doubts = neuron.effective_prc, ("Mind <this> $.",)
    with pytest.warns(amhf.AmhfWarning):
        results = [
            Stimulus(Envelope.from_pulses([(0, 0.1)]), 1, 1, 10),
            amhf.MeasuredCurve(PHASES[:32], np.sin(PHASES[:32]), kind="effective"),
            amhf.locked_phases(z, replace(paper_stimulus, amplitude=200)),
        ]
    doubted, run = replace(neuron, warnings=doubts), amhf.simulate(neuron.model, paper_stimulus, 1)
    results += [doubted, doubted.effective_prc, Band(1, 2, doubts), SimulatedBand(1, 2, doubts)]
    results += [replace(result, warnings=doubts) for result in (run, tongue(np.ones((2, 3))))]
    for result in results:
        forms, _ = DisplayFormatter().format(result)
        assert result.warnings[0] in words(result)
        assert result.warnings[0] in forms["text/plain"]
        assert "image/png" not in forms
    assert doubts[0] in words(Verification(1, 2, Band(1, 2, doubts), SimulatedBand(1, 2)))


def test_a_train_and_its_response_show_brief_pulses_whole(neuron):
    pulse = amhf.Pulse.biphasic(3, 0.01)
    response, train = neuron.pulse_response(pulse), amhf.Drive.train(pulse, [0, 7, 30], neuron.frequency)
    phases, gains = drawn(response)
    assert gains == pytest.approx(response(phases))
    assert "Pulse response of FitzHugh–Nagumo" in words(response)
    time, force = drawn(train)
    assert time[force == 3] == pytest.approx([0, 0.01, 7, 7.01, 30, 30.01], abs=1e-6)
    assert "Its mean is zero. A period has 3 pulses of duration 0.02." in words(train)
    assert "Its mean is 5 lux." in words(amhf.Drive.steps([(6, 20), (18, 0)], unit="lux"))


def test_a_stimulated_parameter_shows_its_own_prc_or_why_it_has_none():
    lit, dark = (amhf.reduce(amhf.models.circadian_pacemaker(light=level)) for level in (10, 0))
    phases, z = drawn(lit)
    assert z == pytest.approx(lit.ordinary_prc(phases))
    assert ("A carrier makes no sense" in words(lit), "There is no PRC at light = 0" in words(dark)) == (True, True)
    day = amhf.Drive.steps([(12, 20), (12, 0)])
    said = words(amhf.verify_stimulus(dark.model, day, TAU / 24.01, TAU / 23.99))
    assert ("There is no PRC" in said, "simulated" in said, "nan" in said) == (True, True, False)
