"""XPPAUT files with a protocol in time, or with lines that XPPAUT reads leniently. The values are XPPAUT's."""

import ast
import functools
import math
import re

import pytest
from scipy.integrate import solve_ivp

from amhf_widgets import AmhfError, Experiment, ModelError, NoLimitCycleError, load_model, reduce
from amhf_widgets._support.progress import collecting_warnings
from amhf_widgets._support.vocabulary import vocabulary
from amhf_widgets.files.models.model_files import read_model
from amhf_widgets.widgets.file_opener import typed_parameters as parameters

NEURON = "u'=u-u^3/3-w+drive\nw'=0.08*(u+0.7-0.8*w)\ninit u=1\n"
PERIOD = 39.474415
BISTABLE = "par kick=3\nq=x^2+y^2\ng=-0.5+2*q-q^2\nx'=g*x-2*y+kick*heav(t-5)*heav(5.5-t)\ny'=g*y+2*x\n"


def read(text, **parameters):
    with collecting_warnings() as warnings:
        return read_model(text.encode(), "test.ode", parameters), warnings


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("drive=step(T)\nstep(t)=.5*heav(t-on)\n!on=2*half\npar half=25", r"\(line 4\), which is over at t = 50\."),
        ("par drive=0\nglobal 1 {t-20.003} {drive=0.5}", r"\(line 5\).* t = 20.003\..* leaves drive = 0.5"),
        ("drive'=0\nglobal -1 7-t {drive=1}\nglobal 1 t-9 {DRIVE=drive/2}", "leaves drive = 0.5"),
        ("drive'=0.05*heav(10-t)", "leaves drive = 0.5"),
        ("clock'=2\nclock(0)=10\ndrive=.5*heav(clock-30)\n@ t0=1", r"over at t = 11\."),
        ("drive=.5*heav(t-50)\n@ total=30", "own run ends at t = 30, within the protocol"),
        ("drive=.5*heav(t-5)*heav(100-t)\n@ total=100", "never to happen"),
        ("drive=.5+.3*heav(t-300)\n@ total=200", "to t = 300 are taken never to happen"),
        ("drive=.5*heav(t-5)*heav(1e12-t)", "1e.12 is too far off .* never to happen"),
        ("par drive=.5\nlast'=0\ngap'=0\nglobal 1 u {gap=t-last;last=t}", "Line 7: .* only gap, last"),
    ],
)
def test_each_kind_of_protocol_leaves_the_neuron(lines, words):
    model, warnings = read(NEURON + lines)
    assert model.variables == ("u", "w")
    assert reduce(model).period == pytest.approx(PERIOD, rel=1e-7)
    assert any(re.search(words, warning) for warning in warnings), warnings


def test_a_pulse_selects_the_cycle_in_presets_and_saved_experiments_too(tmp_path):
    model, _ = read(BISTABLE + "set weak {kick=0.1}")
    assert reduce(model).period == pytest.approx(math.pi)
    for resting in (model.with_preset("weak"), read(BISTABLE, KICK=0.1)[0]):
        with pytest.raises(NoLimitCycleError):
            reduce(resting)
    Experiment(model).save(tmp_path / "saved.json")
    assert Experiment.load(tmp_path / "saved.json").model == model


@pytest.mark.parametrize(
    ("lines", "x", "y"),
    [
        ("global 0 t {x=5}", 7, 3),
        ("global 1 t {x=5}", 2, 3),
        ("global 0 t {x=5}\n@ t0=0.5", 1, 1.5),
        ("global 1 t-0.503 {x=5;y=x}", 5.994, 6.491),
        ("global 1 t - 0.503 {a=5;b=a}", 3.491, 2.503),
        ("global 1 t-.503 {x=5}\nglobal 1 t-.503 {y=x}", 5.994, 6.491),
        ("global 1 t>0.503 {x=5}", 2, 3),
    ],
)
def test_events_have_xppauts_meaning(lines, x, y):
    model, _ = read(f"x'=a+0*y+0*x\ny'=b+0*x+0*y\nz'=heav(t-1)-z\npar a=2,b=3\n{lines}")
    assert (model.initial["x"], model.initial["y"]) == pytest.approx((x, y))


def test_an_amplitude_at_zero_ends_the_forcing_and_wrong_names_are_refused(tmp_path):
    file = tmp_path / "forced.ode"
    file.write_text(NEURON + "par Amp=1,on=.5\n!twice=2*amp\ndrive=on*heav(t-5)+twice*sin(t)")
    with pytest.raises(ModelError, match=r'through drive,.* load_model\(path, parameters=\{"drive": …\}\)'):
        load_model(file)
    with collecting_warnings():
        assert reduce(load_model(file, parameters={"AMP": 0})).period == pytest.approx(PERIOD, rel=1e-7)
    wrong = [({"amps": 0}, "Did you mean 'Amp'"), ({"twice": 0}, "no plain number"), ({"u": 0}, "a variable")]
    wrong += [({"cos(t)": 0}, "no function of time that the equations use")]
    for values, words in [*wrong, ({"amp": "0"}, "a number"), ({"amp": 0, "AMP": 1}, "twice"), ([1], "a dict")]:
        with pytest.raises(AmhfError, match=words):
            load_model(file, parameters=values)


@pytest.mark.parametrize(
    ("line", "values", "words"),
    [
        ("par a=0.5*(3^0.1),b=3", {"a": 0.5}, "so a is 0.5"),
        ("par a=1/2,b=3", {"a": 1}, "so a is 1 "),
        ("par b=3,a=b", {"a": 0}, "so a is 0 "),
        ("par a=,b=3", {"a": 0}, "missing"),
        ("par a=2,b=3,x(0)=1", {}, "no initial value"),
        ("par a=2 mV b=3 (mV)", {}, "mV.* left out"),
        ("par1-3 a=2,b=3", {}, "read as 'par'"),
        ("prm a=2,b=3", {}, "read as 'par'"),
        ("cubic relaxation\npar a=2,b=3", {}, "skipped"),
        ("voltage equation\npar a=2,b=3", {}, "skipped"),
        ("-----\npar a=2,b=3", {}, "skipped"),
        ("x (0)=1\npar a=2,b=3", {}, "skipped"),
        ("par a=2,b=3,5HT=4\ng.x=5ht", {"_5HT": 4}, "called _5HT"),
    ],
)
def test_what_xppaut_tolerates_is_read_as_it_does_with_the_line_shown(line, values, words):
    model, warnings = read(f"x'=a+b\n{line}")
    assert model.parameters == {"a": 2, "b": 3} | values
    assert model.initial == {"x": 0}
    assert re.match(f"Line 2: .*{words}", warnings[0])
    assert warnings[0].split("\n")[1].strip() == line.split("\n")[0]


def test_a_word_in_d_ends_the_file():
    model, warnings = read("x'=1\ndefault values\ninit x=1")
    assert model.initial == {"x": 0}
    assert "for 'done'" in warnings[0]
    with pytest.raises(ModelError, match=r"Line 1: .*for 'done'"):
        read("differential equations\nx'=1")


def test_a_value_that_is_given_needs_no_warning_and_an_angle_stays_a_variable():
    assert read("x'=a\npar a=1/2", a=0.5)[1] == []
    model, warnings = read("x'=sin(phase)-x\nphase'=2")
    assert (model.variables, warnings) == (("x", "phase"), [])


@pytest.mark.parametrize(
    ("lines", "frozen"),
    [
        ("drive=.5\nmean'=(u-mean)/t\nspread'=(u-mean)^2\nwave'=u*cos(.4*t)", None),
        ("drive=.5-g*s*u\ns'=-s/5+heav(1-mod(t,40))*(1-s)\npar g=0\nset on {g=1}", "g"),
        ("drive=.5-g*s*u\ns'=-s/5\npar g=0\nglobal 1 sin(t) {s=1}", "g"),
        ("drive=.5\nnext'=0\ninit next=20\npar kick=0\nglobal 1 t-next {u=u+kick;next=next+25}", "kick"),
    ],
)
def test_forcing_that_never_reaches_the_oscillator_is_left_out(lines, frozen):
    model, warnings = read(NEURON + lines)
    assert (model.variables, dict(model.presets)) == (("u", "w"), {})
    assert reduce(model).period == pytest.approx(PERIOD, rel=1e-7)
    assert "has no effect on the oscillator is left out" in warnings[0]
    if frozen:
        assert f"rests on {frozen} = 0" in warnings[0]
        assert frozen not in model.parameters
        with pytest.raises(ModelError, match="forcing"):
            read(NEURON + lines, **{frozen: 1})


def test_a_forced_second_oscillator_is_not_left_out():
    with pytest.raises(ModelError, match="forcing"):
        read(NEURON + "drive=.5\nx'=y+u+sin(t)\ny'=(1-x^2)*y-x")


@pytest.mark.parametrize(
    ("lines", "name"),
    [("drive=.5*heav(t-on)*heav(off-t)", "off"), ("drive=.5*(heav(t-on)-heav(t-on-long))", "long")],
)
def test_a_step_that_ends_comes_with_the_way_to_keep_it_on(lines, name):
    text = f"{NEURON}{lines}\npar on=50,off=400,long=350\n@ total=500"
    assert read(text)[1][0].endswith(f'from t = 50 instead, use load_model(path, parameters={{"{name}": 1e12}}).')
    if name == "long":
        assert reduce(read(text, long=1e12)[0]).period == pytest.approx(PERIOD, rel=1e-7)


def test_a_range_may_have_three_dots():
    assert read("init x[1...2]=3\nx[1...2]'=-x[j]")[0].initial == {"x1": 3, "x2": 3}


def test_a_file_in_the_old_style():
    text = (
        "3\nvariables u=1,w\nfixed cubic\naux twice\nparam i=.5\nuser line 2 arg1+.7-.8*arg2\n"
        "odeu cubic-w+i\node .08*line(u,w)\no u-u^3/3\no 2*u\ndone"
    )
    model, warnings = read(text)
    assert (model.initial, warnings) == ({"u": 1, "w": 0}, [])
    assert reduce(model).period == pytest.approx(PERIOD, rel=1e-7)
    with pytest.raises(ModelError, match=r"Line 1: .*old style"):
        read(text.replace("o 2*u\n", ""))


LIGHT = "\nglobal 1 sin(t/100) {light=1}\nglobal -1 sin(t/100) {light=0}\n"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("av'=(u-av)/(t+1)\ndrive=.5\n", "left out: av"),
        ("light'=0\npar amp=0\ndrive=.5+amp*light" + LIGHT, "left out: light"),
        ("q'=u\ndrive=.5\n", "q comes first but does not feed back.*so u is the stimulated"),
        ("av'=(u-av)/(t+1)\nq'=s\ns'=u-s\ndrive=.5\n", "q comes first"),
        ("drive'=0\ninit drive=.5\n", "drive comes first but has a constant rate"),
    ],
)
def test_a_first_variable_outside_the_oscillator_is_not_stimulated(lines, words):
    model, warnings = read(lines + NEURON)
    assert model.stimulated == "u"
    assert any(re.search(words, warning) for warning in warnings), warnings


def test_a_first_variable_that_a_slider_can_connect_stays_stimulated():
    model, warnings = read("s'=u-s\npar g=0\ndrive=.5-g*s\n" + NEURON)
    assert (model.stimulated, warnings) == ("s", [])


@pytest.mark.parametrize(
    ("condition", "reading"),
    [
        ("u<a/2", "(u < a)/2"),
        ("u>a & u<a+1", "(u > a & u < a) + 1"),
        ("(u-a>0)", "u - (a > 0)"),
        ("-1<u", "-(1 < u)"),
        ("u<a^2", "(u < a)^2"),
        *((quiet, "") for quiet in ["u<(a/2)", "u>-1 & w<a | u^2>a", "(u>1)*(w>1)", "(u>1)+a", "not(u>a)"]),
    ],
)
def test_arithmetic_on_a_bare_comparison_in_a_condition_is_pointed_out(condition, reading):
    _, warnings = read(f"{NEURON}drive=if({condition})then(1)else(0)+(w>1)*a\npar a=.5")
    assert len(warnings) == bool(reading)
    assert all("Line 4" in warning and f"read as {reading}. " in warning for warning in warnings)


def advised(text):
    """The inputs that the refusal names, with the levels that it shows."""
    with pytest.raises(ModelError, match="level of your choice") as refusal:
        read(text)
    return ast.literal_eval(re.search(r"parameters=(\{.*\})", str(refusal.value))[1].replace("…", "None"))


CLOCK = "par base=.06,kday=.1,knight=.05\nx'=1/(1+z^16)-({})*x\ny'=.15*(x-y)\nz'=.15*(y-z)\ninit x=1,y=1,z=1\n"
DECAY, DAY = "base+kday*light+knight*(1-light)", "heav(12-mod(t,24))"


@functools.cache
def clock_period(decay):
    def rates(_, s):
        return 1 / (1 + s[2] ** 16) - decay * s[0], 0.15 * (s[0] - s[1]), 0.15 * (s[1] - s[2])

    run = solve_ivp(rates, (0, 4000), [2, 1, 1], "LSODA", events=lambda _, s: s[0] - s[1], rtol=1e-9, atol=1e-11)
    return run.t_events[0][-1] - run.t_events[0][-3]


@pytest.mark.parametrize(
    ("decay", "lines", "name"),
    [
        (DECAY, f"light={DAY}", "light"),
        (DECAY, "light=heav(12-hour)\nhour=mod(now,24)\nnow=t+3", "light"),
        (DECAY, f"light={DAY}*heav(1e9-t)\n@ total=1e10", "light"),
        ("k", f"k={DECAY}\nlight=f(t)\nf(s)=heav(sin(s))", "light"),
        ("if(light>0)then(.16)else(.11)", f"light={DAY}", "light"),
        (DECAY.replace("light", DAY), "", "heav(12 - mod(t, 24))"),
        (DECAY, "par light=0" + LIGHT, "light"),
        (DECAY, "light'=0\nnext'=0\ninit next=12\nglobal 1 t-next {light=1-light;next=next+12}", "light"),
    ],
)
def test_a_cycle_of_light_is_named_and_held_at_day_or_at_night(decay, lines, name):
    text = CLOCK.format(decay) + lines
    assert advised(text) in ({name: 0}, {name: 1})
    for level, rate in ((1, 0.16), (0, 0.11)):
        model, _ = read(text, **{name: level})
        assert model.variables == ("x", "y", "z")
        assert reduce(model).period == pytest.approx(clock_period(rate), rel=1e-5)


def test_day_and_night_are_shown_at_one_moment():
    text = CLOCK.format("base+kday*day+knight*night") + f"day={DAY}\nnight=heav(mod(t,24)-12)"
    assert advised(text) in ({"day": 1, "night": 0}, {"day": 0, "night": 1})


def test_a_held_input_is_a_parameter_even_if_a_variable_keeps_the_time():
    model, _ = read(CLOCK.format(DECAY) + "clock'=1\nlight=heav(12-mod(clock,24))", LIGHT=1)
    assert reduce(model.with_parameters(light=0)).period == pytest.approx(clock_period(0.11), rel=1e-5)


@pytest.mark.parametrize(
    ("lines", "advice", "levels"),
    [
        ("drive=if(mod(t,50)<2)then(i0+amp)else(i0)", {"drive": 0.5}, {}),
        ("drive=i0+amp*heav(1e8-t)*heav(2-mod(t,50))\n@ total=1e9", {"drive": 0.5}, {}),
        ("drive=i0*heav(t-9)+amp*u*SIN(2*t)\nav'=(u-av)/(t+1)", {"sin(2*t)": None}, {"sin(2 * t)": 0}),
    ],
)
def test_a_paced_neuron_is_freed_by_a_level_or_by_its_amplitude(lines, advice, levels):
    text = f"{NEURON}par i0=.5,amp=1\n{lines}"
    assert advised(text) == advice
    for values in (levels or advice, {"amp": 0}):
        assert reduce(read(text, **values)[0]).period == pytest.approx(PERIOD, rel=1e-7)


@pytest.mark.parametrize(
    ("lines", "words", "name"),
    [
        ("drive=.5\nglobal 1 sin(t) {u=u+amp}", "size of its kick to 0", "amp"),
        ("drive=.5+amp*ran(1)", "strength to 0", "amp"),
        ("drive=.5+xi\nwiener xi", '"xi": 0', "xi"),
    ],
)
def test_kicks_and_noise_are_switched_off_as_the_refusal_says(lines, words, name):
    text = f"{NEURON}par amp=1\n{lines}"
    with pytest.raises(ModelError, match=words):
        read(text)
    assert reduce(read(text, **{name: 0})[0]).period == pytest.approx(PERIOD, rel=1e-7)


def test_the_advice_can_be_typed_into_the_widget():
    text = NEURON + "drive=.5+u*if(mod(t,50)<2)then(1)else(0)"
    with vocabulary({"file parameters": "the box"}), pytest.raises(ModelError) as refusal:
        read(text)
    typed = re.search("as in (.*) in the box", str(refusal.value))[1]
    model = read(text, **parameters(typed))[0]
    assert reduce(model).period == pytest.approx(PERIOD, rel=1e-7)
