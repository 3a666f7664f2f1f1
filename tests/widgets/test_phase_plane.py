import numpy as np
import pytest
from handling import control, series, text
from scipy.integrate import solve_ivp

import amhf_widgets as amhf

TAU = 2 * np.pi


def twisted(twist):
    """r′ = r(1 − r²) and φ′ = 1 + twist·(1 − r²), whose asymptotic phase is φ − twist·ln r."""
    rates = {"x": "x*g - y*(1 + b*g)", "y": "y*g + x*(1 + b*g)"}
    return amhf.Model(rates, {"b": twist}, {"x": 1}, definitions={"g": "1 - x^2 - y^2"})


def off(phases, x, y, twist):
    return np.abs(np.angle(np.exp(1j * (phases - np.arctan2(y, x) + twist * np.log(np.hypot(x, y))))))


@pytest.mark.parametrize("twist", [0, 0.5, -2])
def test_the_phase_of_a_twisted_circle_is_the_closed_form(twist):
    circle, states = amhf.reduce(twisted(twist)), np.random.default_rng(0).uniform(-3, 3, (20, 10, 2))
    phases = circle.phase_of(states)
    assert (off(phases, states[..., 0], states[..., 1], twist).max() < 3e-5, phases.min() >= 0) == (True, True)
    assert (circle.phase_of([0, 1]), np.isnan(circle.phase_of([0, 0]))) == (pytest.approx(TAU / 4, abs=1e-5), True)


def test_a_state_that_rests_or_blows_up_has_no_phase():
    growth = {"g": "-(x^2 + y^2 - 0.25)*(x^2 + y^2 - 1)*(4 - x^2 - y^2)/4"}
    ring = amhf.reduce(amhf.Model({"x": "x*g - y", "y": "y*g + x"}, initial={"x": 1}, definitions=growth))
    phases = ring.phase_of([[0.45, 0], [0, 0.55], [-1.9, 0], [2.1, 0]])
    assert phases == pytest.approx([np.nan, TAU / 4, TAU / 2, np.nan], abs=1e-5, nan_ok=True)
    with pytest.raises(amhf.AmhfError, match="one value for each of x, y"):
        ring.phase_of([1, 2, 3])


def test_the_isochrons_and_the_kick_of_a_twisted_circle():
    widget = amhf.PhasePlaneWidget(model=twisted(1), kick=0.2, phase=1)
    assert off(1 + widget.result.shift, np.cos(1) + 0.4, np.sin(1), 1) < 2e-3
    lines = [line.arrays() for line in widget.panels[0].series if line.label == "isochrons"]
    for k, (x, y) in enumerate(lines):
        assert np.nanmax(off(k * TAU / 12, x, y, 1)[np.hypot(x, y) > 0.3]) < 0.01
    assert (len(lines), np.ravel(series(widget, "unstable point").arrays())) == (12, pytest.approx([0, 0], abs=1e-9))
    for kick, winding in ((0.49, 1), (0.51, 0), (-0.6, 0)):  # the kicked circle passes over the origin at a half
        widget.kick = kick
        assert (widget.result.response.winding, f"of type {winding}" in text(widget)) == (winding, True)


def test_a_carrier_bends_the_cubic_nullcline_as_the_theory_says():
    widget = amhf.PhasePlaneWidget(burst=True)
    assert widget.result.size > 0
    ripple = float(text(widget).partition("±")[2].partition(",")[0])
    for label, slope in (("without the carrier", 1), ("v nullcline", 1 - ripple**2 / 2)):
        v, w = (values[:-1] for values in series(widget, label).arrays())
        assert w == pytest.approx(slope * v - v**3 / 3 + 0.5, abs=0.01)


def test_the_period_ends_where_the_cycle_does_and_the_handles_move_the_kick(neuron):
    widget = amhf.PhasePlaneWidget(kick=0.002)
    response = widget.result.response
    weak = neuron.ordinary_prc(response.phases) * widget.result.size * neuron.frequency
    assert response.shifts == pytest.approx(weak, abs=0.08 * weak.max())
    currents, periods = series(widget, "period").arrays()
    assert np.interp(0.5, currents, periods) == pytest.approx(39.474, abs=0.1)
    for current, oscillates in ((currents[0], True), (currents[0] - 0.005, False)):
        run = solve_ivp(
            lambda _, x, i=current: [x[0] - x[0] ** 3 / 3 - x[1] + i, 0.08 * (x[0] + 0.7 - 0.8 * x[1])],
            (0, 1500),
            [2, 0],
            rtol=1e-8,
        )
        assert (np.ptp(run.y[0, run.t > 1300]) > 3) == oscillates
    dot, tip = (item for item in widget.panels[0].series if getattr(item, "on_drag", None))
    tip.on_drag(0, dot.x + 1, 0)
    dot.on_drag(0, *neuron.cycle(2))
    assert (widget.result.size, widget.phase) == pytest.approx((1, 2), abs=0.02)


def test_with_more_variables_it_says_what_is_held():
    widget = amhf.PhasePlaneWidget(model=amhf.models.circadian_clock(), up="F_N")
    held = amhf.reduce(widget.experiment.model).cycle(widget.phase)[1]
    assert (widget.result.response.winding, f"F_C = {held:.3g}" in text(widget)) == (1, True)
    control(widget, "across").value = "F_N"
    assert (widget.result.size > 0, "to F_N at" in text(widget), control(widget, "up").value != "F_N") == (True,) * 3


@pytest.mark.parametrize("pull", [5, 0.2])
def test_another_cycle_of_the_same_period_gives_no_phase(pull):
    definitions = {"r": "sqrt(x^2 + y^2)", "g": f"-{pull}*(r - 1)*(r - 1.5)*(r - 2)"}
    rings = amhf.reduce(amhf.Model({"x": "x*g - y", "y": "y*g + x"}, initial={"x": 1}, definitions=definitions))
    phases = rings.phase_of([[0, 1.4], [0, 1.6], [0, 2], [0, 3]])
    assert phases == pytest.approx([TAU / 4, np.nan, np.nan, np.nan], abs=1e-5, nan_ok=True)


def test_the_type_of_a_relaxation_oscillator_changes_once_the_kicked_cycle_clears_the_origin():
    widget = amhf.PhasePlaneWidget(model=amhf.models.van_der_pol(mu=10))
    cycle = amhf.reduce(widget.experiment.model).cycle(np.linspace(0, TAU, 20_001))
    crossing = np.abs(cycle[np.flatnonzero(np.diff(np.sign(cycle[:, 1]))), 0]).max() / np.ptp(cycle[:, 0])
    for kick in (0.1, 0.3, 0.7, 1, -1):
        widget.kick = kick
        assert widget.result.response.winding == int(abs(kick) < crossing)


def test_the_radial_clock_has_its_fixed_point_and_a_flat_period():
    rates = {"x": "a*x*(1 - r) - y", "y": "a*y*(1 - r) + x"}
    widget = amhf.PhasePlaneWidget(model=amhf.Model(rates, {"a": 1}, {"x": 1}, definitions={"r": "sqrt(x^2 + y^2)"}))
    assert widget.result.response.winding == 1
    assert np.ravel(series(widget, "unstable point").arrays()) == pytest.approx([0, 0], abs=1e-9)


def test_a_part_of_a_conserved_total_is_not_kicked_and_an_unknown_name_is_refused():
    rates = {"u": "x*w - u*2", "x": "x*g - y", "y": "y*g + x", "w": "u*2 - x*w"}
    model = amhf.Model(rates, initial={"x": 1, "u": 1}, definitions={"g": "1 - x^2 - y^2"}, stimulated="x")
    widget = amhf.PhasePlaneWidget(model=model, across="y")
    assert (widget.result.response.winding, control(widget, "up").options) == (1, ("x", "y"))
    for name, value in (("across", "u"), ("up", "q"), ("parameter", "zz")):
        with pytest.raises(amhf.AmhfError, match=name):
            setattr(widget, name, value)
    with pytest.raises(amhf.AmhfError, match="across"):
        amhf.PhasePlaneWidget(across="q")
    widget.experiment.model = amhf.models.fitzhugh_nagumo()
    assert (widget.result.size > 0, widget.across) == (True, None)
