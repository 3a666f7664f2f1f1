"""Refusals of a table are followed to the letter. Every path ends at the true curve or at a refusal."""

import ast
import re
import warnings

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning
from amhf_widgets.files.curves import read_curve

TAU = 2 * np.pi
GRID = np.arange(60) / 60
OFFER = re.compile(r"(\w+)=('[^']*'|\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def truth(fraction):
    return 3 * np.sin(TAU * fraction) + np.cos(2 * TAU * fraction + 1)


Z = truth(GRID)


def read(text, **options):
    return read_curve(text.encode(), "cell.csv", **{"kind": "effective"} | options)


def table(*columns, header="", form=".4f", mark=".", separator=","):
    forms = [form] * len(columns) if isinstance(form, str) else form
    cells = [[f"{x:{f}}".replace(".", mark) for x in column] for column, f in zip(columns, forms, strict=True)]
    return "\n".join([header] * bool(header) + [separator.join(row) for row in zip(*cells, strict=True)]) + "\n"


def followed(text, known=None, options=None):
    """The curves at the end of every path of advice. `known` holds what only the file's author can tell."""
    known, options = known or {}, options or {}
    try:
        return [read(text, **options)]
    except AmhfError as error:
        message = str(error)
    offers = [(name, ast.literal_eval(value)) for name, value in OFFER.findall(message)]
    offers = [(name, value) for name, value in offers if name not in options and known.get(name, value) == value]
    return [curve for name, value in offers for curve in followed(text, known, options | {name: value})]


def assert_all_true(curves, phases=GRID, values=Z, tolerance=2e-3):
    assert curves
    for curve in curves:
        assert len(curve.values) == len(values)
        assert curve.values == pytest.approx(values, abs=tolerance)
        assert np.exp(1j * curve.phases) == pytest.approx(np.exp(1j * TAU * phases), abs=0.01)


@pytest.mark.parametrize("seed", range(60))
def test_phases_values_and_errors_in_one_column_need_no_options(seed):
    rng = np.random.default_rng(seed)
    count, cycle = rng.integers(20, 130), rng.choice([1, TAU, 360])
    even = np.arange(count) / count
    phases = [even, even + 0.5 / count, even - 0.5, even[::-1], even + rng.uniform(0, 0.6, count) / count][seed % 5]
    # The values may go on rising from the last phase, and may be positive like the errors.
    values = [truth(phases), cycle * np.cos(TAU * phases), cycle * (5 - np.cos(TAU * phases))][rng.choice([0, 0, 1, 2])]
    values = values - (seed % 5 == 4) * (values[0] + 1)
    errors = [[], [np.full(count, 0.1)], [rng.uniform(0, 0.3, count)]][rng.integers(3)]
    parts = [table(part, form=".6f") for part in (cycle * phases, values, *errors)]
    text = rng.choice(["", "Cell 3\n"]) + rng.choice(["", "\n", "next\n"]).join(parts)
    assert_all_true([read(text)], phases, values)


STACK = table(np.r_[GRID, Z, np.full(60, 0.1)])
CLOSED = np.arange(61) / 60
NOISY_END = truth(CLOSED) + 0.001 * (CLOSED == 1)
ADVISED = {
    "stacked percent": (table(np.r_[100 * GRID, Z]), {"phase_unit": "percent"}),
    "stacked times": (table(np.r_[25 * GRID, Z], header="time (ms)"), {"period": 25}),
    "stacked with decimal commas": (STACK.replace(".", ","), {"decimal": ","}),
    "stacked curves": (table(np.r_[GRID, 2 * Z, Z]), {"column": 2}),
    "values with decimal commas": (table(Z, header="z", mark=","), {"decimal": ","}),
    "cut values, no header": (table(360 * GRID, Z, form=[".0f", ".3f"], mark=","), {"decimal": ","}),
    "all cut, no header": (table(GRID, Z, mark=","), {"decimal": ","}),
    "all cut, with errors": (table(GRID, Z, abs(Z) / 9, header="phase,z,sd", mark=","), {"column": "z"}),
    "all cut, with spaces": (table(GRID, Z, header="phase, z", mark=",", separator=", "), {}),
    "all cut, with exponents": (table(GRID, Z, header="phase,z", form=".4e", mark=","), {}),
    "numbered rows, no header": (
        table(np.arange(60), GRID, Z, form=["d", ".4f", ".4f"]),
        {"phase_column": 1, "column": 2},
    ),
    "times": (table(25 * GRID, Z), {"period": 25}),
    "times in a wrong unit": (table(360 * GRID, Z, header="phase (rad),z"), {"phase_unit": "degrees"}),
    "percent that a spreadsheet scaled": (table(GRID, Z, header="phase (%),z"), {"phase_unit": "fraction"}),
    "swapped": (table(Z, 100 * GRID, header="z,% of cycle"), {"phase_column": "% of cycle"}),
}


@pytest.mark.parametrize("kind", ADVISED)
def test_advice_leads_to_the_true_curve(kind):
    assert_all_true(followed(*ADVISED[kind]))


@pytest.mark.parametrize("options", [{"phase_unit": "even"}, {"phase_unit": "even", "block": 0}])
def test_a_stack_is_never_read_as_values_alone(options):
    with pytest.raises(AmhfError, match="Leave out phase_unit"):
        read(STACK, **options)


def test_a_missing_value_keeps_its_place_in_a_stack():
    with pytest.warns(AmhfWarning, match="line 71"):
        curve = read(table(np.r_[GRID, np.where(np.arange(60) == 10, np.nan, Z)]))
    assert_all_true([curve], np.delete(GRID, 10), np.delete(Z, 10))


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("count", [12, 30, 60, 600])
def test_values_alone_are_never_taken_for_a_stack(count):
    phases = np.arange(count) / count
    sine, triangle = np.sin(TAU * phases), 1 - abs(1 - 2 * phases)
    shapes = [sine, np.sin(np.pi * phases) ** 2, triangle, np.minimum(3 * triangle, 2), np.arcsin(sine), truth(phases)]
    for values in shapes:
        with pytest.raises(AmhfError, match="phase_unit='even'"):
            read(table(values))
        assert_all_true(followed(table(values)), phases, values)


@pytest.mark.parametrize("seed", range(150))
def test_decimal_commas_between_commas_are_never_misread(seed):
    rng = np.random.default_rng(seed)
    cycle, phase_form = [(360, ".0f"), (360, ".1f"), (1, ".4f"), (TAU, ".3f"), (360, "g"), (1, ".4g")][seed % 6]
    form = rng.choice([".1f", ".2f", ".3f", ".5f", ".3g"])
    values = np.array([float(f"{z:{form}}") for z in rng.choice([1, 30]) * (Z + rng.choice([0, 6]))])
    header = rng.choice(["", "phase,z"])
    text = table(cycle * GRID, values, header=header, form=[phase_form, form], mark=",")
    with warnings.catch_warnings(action="ignore", category=AmhfWarning):
        if curves := followed(text, {"decimal": ","}):
            assert_all_true(curves, values=values)
        else:
            with pytest.raises(AmhfError, match="with semicolons"):
                read(text, decimal=",")
            mended = table(cycle * GRID, values, form=[phase_form, form], mark=",", separator=";")
            assert_all_true(followed(mended, {"decimal": ","}), values=values)


def test_whole_numbers_between_commas_stay_whole():
    values, counts = np.round(100 * Z + 500), np.arange(60) % 7 + 8
    assert_all_true([read(table(360 * GRID, values, form=".0f"))], values=values)
    text = table(360 * GRID, values, counts, form=".0f")
    assert_all_true([read(text, column=1), *followed(text, {"decimal": ".", "column": 1})], values=values)
    assert_all_true([read("phase,z,n\n" + text, column="z")], values=values)
    assert_all_true([read("Cell 12, slice 3\n" + text, column=1)], values=values)
    assert_all_true(
        [read(table(360 * GRID, values - 500, counts, header="phase,z", form="g"), column="z")], values=values - 500
    )


@pytest.mark.parametrize("form", [",.0f", ",.2f"])
def test_thousands_between_commas_are_never_misread(form):
    text = table(360 * GRID, 1000 * Z, header="phase,z", form=[".0f", form])
    with pytest.raises(AmhfError, match=r"thousands|one number or two"):
        read(text, column="z")
    for curve in followed(text, {"decimal": "."}):
        assert curve.values == pytest.approx(1000 * Z, abs=0.5)


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize(
    "title", ["% of cycle", "%cycle", "% cycle", "% of period", "# % of the cycle", "percent", "Per cent", "phase (%)"]
)
def test_a_title_in_percent_means_percent(title, separator):
    assert_all_true([read(table(100 * GRID, Z, header=f"{title}{separator}z", separator=separator))])


@pytest.mark.parametrize("comment", ["% phase,z", "% cycle,z", "% period = 25, cell 3", "% cycle 3"])
def test_a_comment_that_starts_with_a_percent_sign_does_not(comment):
    assert_all_true([read(table(GRID, Z, header=comment))])


def test_the_period_on_offer_allows_for_an_end_point_that_was_measured_again():
    curves = followed(table(25 * CLOSED, NOISY_END, header="time,z"), {"period": 25})
    assert_all_true(curves, CLOSED, NOISY_END)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(GRID), "as phases do"),
        (table(np.r_[GRID, Z[1:]]), "60 phases, and 59 numbers"),
        (table(np.r_[GRID, Z, Z, Z]), "60 phases, and 180 numbers"),
        (table(np.r_[np.nan, Z[1:]]), "only one column"),
        (table(np.r_[Z[:59], np.nan], header="z"), "only one column"),
        (table(np.r_[Z[:9], np.nan, Z[10:]]), "only one column"),
        (table(np.r_[Z[:59], np.nan]).replace("nan", "#DIV/0!"), "only one column"),
    ],
    ids=["phases", "a value short", "four parts", "first missing", "last missing", "one missing", "last spoilt"],
)
def test_no_advice_makes_a_curve_of_what_is_not_one(text, message):
    with pytest.raises(AmhfError, match=message):
        read(text)
    assert followed(text) == []


def test_a_block_that_holds_two_curves_is_warned_of():
    cells = [(cell, drug, size) for cell in "ab" for drug, size in (("control", 1), ("drug", 2))]
    noisy = Z + np.random.default_rng(0).normal(0, 0.2, 60)
    text = "".join(f"{c},{d},{x},{size * z}\n" for c, d, size in cells for x, z in zip(GRID, noisy, strict=True))
    with pytest.warns(AmhfWarning, match=r"pools 2 blocks .* 121 \('control'\), 181 \('drug'\)"):
        read(text, block=1)


def test_few_exact_samples_are_kept_when_the_warning_is_followed():
    phases = np.arange(16) / 16
    values = truth(phases) + 0.3 * np.cos(7 * TAU * phases)
    with pytest.warns(AmhfWarning, match="If they are exact") as caught:
        read(table(phases, values))
    options = {name: ast.literal_eval(value) for name, value in OFFER.findall(str(caught[0].message))}
    with warnings.catch_warnings(action="ignore", category=AmhfWarning):
        assert read(table(phases, values), **options)(TAU * phases) == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("kind", [amhf.PhaseResponseWidget, amhf.ModelWidget])
def test_a_widgets_own_table_is_read_back(kind, neuron, tmp_path):
    path = kind().save_data(tmp_path / "data.csv")
    with pytest.raises(AmhfError, match=r"lines 2 \('.*'\), \d+ \('.*Effective PRC'\)"):
        amhf.load_curve(path, kind="effective")
    assert amhf.load_curve(path, block=1, kind="effective")(TAU * GRID) == pytest.approx(
        neuron.effective_prc(TAU * GRID), abs=1e-3
    )


ROUGH = np.round(100 * GRID) / 100
"""Percent as a spreadsheet rounds it, which is unevenly spaced."""


def written(*forms, header="phase,z", separator=",", mark=".", phases=ROUGH):
    """Each form is filled with the row n, the phase as a fraction x and in degrees d, and the value z."""
    rows = [[form.format(n=n, x=x, d=360 * x, z=truth(x)) for form in forms] for n, x in enumerate(phases)]
    lines = [header.split(",")] * bool(header) + rows
    return "".join(separator.join(cells).replace(".", mark) + "\n" for cells in lines)


@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", "\t,", "\t.", " ."])
@pytest.mark.parametrize("header", ["phase,z", ""])
@pytest.mark.parametrize("phase", ["{x:.0%}", "{x:.2%}", "{d:.1f}°", "{x:.2f}"])
@pytest.mark.parametrize("value", ["{z:.4f}", "{z:.4f} ± 0.02", "{z:.4f}+/-0.02", "{z:.4e} +- 2e-2"])
def test_signs_and_errors_in_cells_are_read(separator, mark, header, phase, value):
    text = written(phase, value, header=header, separator=separator, mark=mark)
    assert_all_true([read(text)], ROUGH, truth(ROUGH))


@pytest.mark.parametrize(("form", "message"), [("{z:.2%}", "5% is read as 0.05"), ("{z:.4f}°", "degree signs")])
def test_a_sign_on_the_values_is_warned_of(form, message):
    with pytest.warns(AmhfWarning, match=message):
        assert_all_true([read(written("{x:.0%}", form))], ROUGH, truth(ROUGH))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (written("{x:.0%}", "{z:.4f}").replace("\n50%", "\n0.5"), "mixes units.*'0.5' on line 32"),
        (written("{x}", "{z:.4f} ± 5%"), "error alone"),
        (written("{d:.0f} ms", "{z:.4f}"), "Line 2 has '0 ms'.*plain numbers"),
        (written("{n}π/30", "{z:.4f}"), "plain numbers"),
        (written("{x}", "{z:.4f}mV"), "plain numbers"),
        (written("{n}", "{d:.0f} ms", "{z:.4f}", header="trial,phase,z"), "plain numbers"),
        (written("1", "{x}", "{z:.4f}mV", header="trial,phase,z"), "plain numbers"),
        (written("{x}", "{n}", header="phase,trial"), "no column of values"),
    ],
    ids=range(8),
)
def test_cells_that_cannot_be_read_lead_to_no_curve(text, message):
    with pytest.raises(AmhfError, match=message):
        read(text)
    assert followed(text) == []


@pytest.mark.parametrize("header", ["phase,z", ""])
@pytest.mark.parametrize("phase", ["{x:.0%}", "{d:.0f} ms", "{x:.2f}"])
def test_even_spacing_drops_no_phases_silently(phase, header):
    with pytest.warns(AmhfWarning, match="is ignored. If it holds the phases"):
        read(written(phase, "{z:.4f}", header=header, phases=GRID), phase_unit="even", column=1)


def test_even_spacing_drops_no_trial_numbers_silently():
    with pytest.warns(AmhfWarning, match="'trial' is ignored"):
        read(table(np.repeat([1, 2], 60), np.tile(Z, 2), header="trial,z"), phase_unit="even")


@pytest.mark.parametrize(
    ("forms", "header", "options"),
    [
        (("{x}", "{z:.4f}", "{n}%"), "phase,z,cv", {}),
        (("{x}", "{z:.4f}", "{z:.0%}"), "phase,z,cv", {}),
        (("{x}", "{n}.5", "{z:.4f}"), "x,25°,37°", {"column": "37°"}),
        (("37°", "{x}", "{z:.4f}"), "bath,x,y", {}),
        (("{x}", "{n}.5", "{z:.4f}"), "phase,25°,37°", {"column": "37°"}),
        (("{x}", "{z:.4f}"), "phase,50%", {}),
        (("{n}", "{x}", "{z:.4f}"), "trial,phase,z", {}),
        (("{n}0", "{x}", "{z:.4f}"), "Sweep no.,x,y", {}),
        (("3", "{x}", "{z:.4f}"), "cell,phase,y", {}),
        (("{n}", "{x}", "{z:.4f}"), "", {"phase_column": 1}),
    ],
)
def test_labels_and_notes_are_not_taken_for_values(forms, header, options):
    assert_all_true([read(written(*forms, header=header), **options)], ROUGH, truth(ROUGH))


def test_trial_numbers_are_never_offered_as_values():
    text = table(np.repeat([1, 2], 60), np.tile(GRID, 2), np.tile(Z, 2), np.tile(-Z, 2), header="trial,phase,z,y")
    for options in ({}, {"column": "nothing"}):
        with pytest.raises(AmhfError, match=r"Pass column='z' or column='y'\.$"):
            read(text, **options)
    assert_all_true(followed(text, {"column": "z", "block": 1}))


@pytest.mark.parametrize(
    ("title", "cycle"),
    [
        *[(title, 2) for title in ("phase (π rad)", "phase/π", "phase/pi", "θ [×π]", "phase (units of pi)")],
        *[(title, 1) for title in ("phase/2π", "phase (rad/2pi)", "phase (2π rad)", "phase/(2*pi)")],
        *[(title, TAU) for title in ("phase (0-2π)", "phase mod 2π (rad)", "phase (-π to π)", "spike phase")],
    ],
)
def test_a_title_may_count_in_pi(title, cycle):
    assert_all_true([read(table(cycle * GRID, Z, header=f"{title},z"))])


@pytest.mark.parametrize("title", ["phase", "phase (rad)", "phase (0 to 2π)"])
def test_multiples_of_pi_are_offered(title):
    assert_all_true(followed(table(2 * GRID, Z, header=f"{title},z"), {"phase_unit": "pi"}))


def test_another_column_does_not_stand_in_for_values_that_carry_a_unit():
    rows = [f"{phase:.5f},{z:.4f} mV,{3 + k % 7}" for k, (phase, z) in enumerate(zip(GRID, Z, strict=True))]
    with pytest.raises(AmhfError, match="mV"):
        read("\n".join(["phase,z,n", *rows]))
    assert_all_true([read("\n".join(["phase,z,n", *rows]).replace(" mV", ""), column="z")])
