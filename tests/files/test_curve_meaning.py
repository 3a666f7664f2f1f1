"""What a table holds: its kind, its sign, its errors, its trials and its cycles."""

import numpy as np
import pytest
from truth import TAU

from amhf_widgets import AmhfError, AmhfWarning
from amhf_widgets.files.curves import read_curve

HOURS = np.arange(0, 24, 1.0)
FINE = np.linspace(0, TAU, 97)


def shift(hours):
    return np.sin(TAU * hours / 24) + 0.3 * np.cos(2 * TAU * hours / 24)


def read(header, *columns, **options):
    rows = [",".join(x if isinstance(x, str) else f"{x:.6f}" for x in row) for row in zip(*columns, strict=True)]
    content = "\n".join([header] * bool(header) + rows).encode()
    return read_curve(content, "cell.csv", **{"kind": "ordinary", "period": 24} | options)


def assert_true(curve, factor=1.0, tolerance=2e-3):
    assert curve(FINE) / factor == pytest.approx(shift(FINE * 24 / TAU), abs=tolerance)


@pytest.mark.parametrize(
    ("title", "kind"),
    [("z_eff", "effective"), ("Zeff", "effective"), ("Effective PRC", "effective"), ("iPRC", "ordinary")],
)
def test_a_title_may_settle_the_kind(title, kind):
    assert read(f"time,{title}", HOURS, shift(HOURS), kind=None).kind == kind


@pytest.mark.parametrize("header", ["time,z", "time,PRC", "time,shift", ""])
def test_otherwise_the_kind_is_asked_for(header):
    with pytest.raises(AmhfError, match=r"kind='ordinary'.*kind='effective'"):
        read(header, HOURS, shift(HOURS), kind=None)


@pytest.mark.parametrize(
    ("header", "order", "column"),
    [
        ("time1,shift1,time2,shift2", "abcd", "shift2"),
        ("Time,Shift,Time,Shift", "abcd", 3),
        ("x,control,x,drug", "abcd", "drug"),
        ("t 1,t 2,shift 1,shift 2", "acbd", "shift 2"),
        ("shift1,time1,shift2,time2", "badc", "shift2"),
        ("", "abcd", 3),
    ],
)
def test_each_trial_is_read_at_its_own_times(header, order, column):
    columns = dict(zip("abcd", (HOURS, 2 * shift(HOURS), HOURS + 0.7, shift(HOURS + 0.7)), strict=True))
    assert_true(read(header, *map(columns.get, order), column=column, phase_unit="time"))
    with pytest.raises(AmhfError, match="column="):
        read(header, *map(columns.get, order), phase_unit="time")


@pytest.mark.parametrize(
    "hours", [np.arange(0, 48.1, 1), np.arange(0, 72, 1), np.arange(100, 400, 2.3), np.arange(40) * 24.6]
)
def test_several_cycles_are_folded(hours):
    assert_true(read("pulse_time,shift", hours, shift(hours)))
    assert_true(read("", hours, shift(hours)))
    assert_true(read("phase (rad),shift", hours * TAU / 24, shift(hours), period=None))


def test_noisy_cycles_are_pooled():
    hours = np.arange(0, 240, 2.0)
    assert_true(read("time,shift", hours, shift(hours) + np.random.default_rng(0).normal(0, 0.1, 120)), tolerance=0.1)


@pytest.mark.parametrize("period", [0.024, 7.3, 8, 1 / 2.4])
def test_a_period_in_the_wrong_unit_is_not_folded_into_a_curve(period):
    with pytest.raises(AmhfError, match=r"do not agree.*period"):
        read("time,shift", HOURS, shift(HOURS), period=period)


def test_several_cycles_do_not_pass_for_one_long_one():
    hours = np.arange(0, 48.1, 2)
    with pytest.raises(AmhfError, match=r"repeat 2 times.*period.* 24 if"):
        read("time,shift", hours, shift(hours), period=None)
    assert read("time,shift", hours[:13], shift(hours[:13]), period=None).period == 24


@pytest.mark.parametrize(
    "title", ["T1/T0", "t1 / t0", "T₁/T₀", "T_1/T_0", "P1/P0", "T/T0", "Normalized ISI", "period ratio", "T1/T0 [-]"]
)
@pytest.mark.parametrize("advance", [None, "negative"])
def test_a_ratio_of_periods_is_read_as_the_advance_that_it_stands_for(title, advance):
    assert_true(read(f"phase,{title}", HOURS / 24, 1 - 0.05 * shift(HOURS), scale=20, advance=advance))


@pytest.mark.parametrize(
    ("title", "sign"),
    [
        *((title, -1) for title in ("(T1-T0)/T0", "T1/T0 - 1", "Phase delay", "T1 − T0")),
        *((title, -1) for title in ("delay (+) / advance (-)", "shift (advance < 0)", "period lengthening")),
        *((title, -1) for title in ("(T-T0)/T0", "(ISI-ISI0)/ISI0", "shift (+ = delay)", "shift (advances negative)")),
        *((title, 1) for title in ("shift (delays < 0)", "phase-advance", "advance (-)", "shift (positive: advance)")),
        *(
            (title, 1)
            for title in ("1-T1/T0", "(T0-T1)/T0", "advance (+) or delay (-)", "ΔT/T0", "shift (delay negative)")
        ),
    ],
)
def test_a_title_gives_the_sign(title, sign):
    assert_true(read(f"time,{title}", HOURS, sign * 0.05 * shift(HOURS), scale=20))


@pytest.mark.parametrize("free", [1, 24, 100])
def test_values_that_look_like_periods_are_asked_about(free):
    with pytest.raises(AmhfError, match=r"stimulated periods.*T1/T0.*advance="):
        read("time,value", HOURS, free * (1 - 0.05 * shift(HOURS)))
    assert read("time,value", HOURS, free * (1 - 0.05 * shift(HOURS)), advance="positive").mean == pytest.approx(free)


def test_other_forms_of_the_ratio_are_converted():
    assert_true(read("phase,T0/T1", HOURS / 24, 1 / (1 - 0.05 * shift(HOURS)), scale=20))
    assert_true(read("phase,T1/T0 (%)", HOURS / 24, 100 - 5 * shift(HOURS), scale=20))


def test_a_phase_transition_curve_is_refused_by_name():
    with pytest.raises(AmhfError, match="transition curve"):
        read("old phase,new phase", HOURS / 24, HOURS / 24 + 0.05 * shift(HOURS), phase_column=0)


def test_shifts_in_another_unit_of_time_are_converted():
    assert_true(read("CT (h),phase shift (min)", HOURS, 60 * shift(HOURS)))
    with pytest.warns(AmhfWarning, match="factor 0.0166"):
        assert_true(read("CT (h),phase shift (min)", HOURS, 60 * shift(HOURS), scale=1 / 60))


def test_shifts_in_cycles_say_that_amplitudes_need_the_kick():
    with pytest.warns(AmhfWarning, match="period ÷ the kick"):
        assert_true(read("phase,advance (cycles)", HOURS / 24, 0.05 * shift(HOURS)), 0.05)


ERRORS = np.tile([0.01, 0.5], 12)
NOISY = shift(HOURS) + np.random.default_rng(0).normal(0, ERRORS)


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        *((f"time,shift,{title}", [NOISY, ERRORS], {}) for title in ("SEM", "s.d.", "standard error", "stderr")),
        ("time,SEM,shift", [ERRORS, NOISY], {}),
        ("time,shift,spread", [NOISY, ERRORS], {"column": "shift", "errors": "spread"}),
        ("time,old,new,old SE,new SE", [-NOISY, NOISY, ERRORS[::-1], ERRORS], {"column": "new"}),
        ("time,shift ± SEM", [[f"{v:.6f} ± {e}" for v, e in zip(NOISY, ERRORS, strict=True)]], {}),
    ],
)
def test_errors_are_found_and_weigh_the_samples(header, columns, options):
    curve = read(header, HOURS, *columns, **options)
    assert curve.errors == pytest.approx(ERRORS)
    assert_true(curve, tolerance=0.05)


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
def test_errors_can_be_left_unused():
    assert read("time,shift,SEM", HOURS, NOISY, ERRORS, errors=False).errors is None
