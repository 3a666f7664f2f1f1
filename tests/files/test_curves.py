"""Tables of one known curve, saved in many ways. Each is read rightly, or refused with the option that helps."""

import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, load_curve
from amhf_widgets.files.curves import read_curve
from amhf_widgets.files.inputs import decoded

TAU = 2 * np.pi
GRID = np.arange(60) / 60
CLOSED = np.arange(61) / 60
FINE = np.linspace(0, 1, 301)


def truth(fraction):
    return 3 * np.sin(TAU * fraction) + np.cos(2 * TAU * fraction + 1)


Z = truth(GRID)


def table(*columns, header="phase,z", form="{:.6f}", separator=","):
    lines = [separator.join(c if isinstance(c, str) else form.format(c) for c in r) for r in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + lines) + "\n"


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(list(row))
    book.save(out)
    return out.getvalue()


def read(content, **options):
    return read_curve(
        content.encode() if isinstance(content, str) else content, "cell.csv", **{"kind": "effective"} | options
    )


def assert_true(curve, factor=1, tolerance=5e-4):
    assert curve(TAU * FINE) / factor == pytest.approx(truth(FINE), abs=tolerance)


CLEAN = table(GRID, Z)
BARE = table(GRID, Z, header="")
SHUFFLED = np.random.default_rng(0).permutation(GRID)
UNEVEN = np.random.default_rng(1).uniform(0, 1, 300)
COUNT = [str(n) for n in range(61)]


def test_the_papers_curve_keeps_its_optimal_gain(tmp_path):
    fractions = np.arange(200) / 200
    values = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc(TAU * fractions)
    (path := tmp_path / "effective_prc.csv").write_text(table(fractions, values))
    curve = load_curve(path, kind="effective")
    assert amhf.optimal_envelope(curve, 0.21).gain == pytest.approx(3.735656, abs=2e-5)
    assert (curve.name, curve.period, curve.smoothing, curve.warnings) == ("effective_prc", None, 0, ())
    assert curve.values == pytest.approx(values, abs=1e-6)


PLAIN = {
    "no header": BARE,
    "titles": "Cell 12, slice 3\nperiod,39.5\n2024,5\n\n" + CLEAN,
    "count above": "60\n" + BARE,
    "footer": CLEAN + "\nmean,0.0\nExported on 1.2.2024\n",
    "totals": table(["a"] * 60, GRID, Z, header="cell,phase,z") + "Total,29.5,0.0\n",
    "comments": "# made by hand, 2 cells\n# phase z\n" + BARE.replace(",", " ") + "# 0.5 99\n",
    "units below the header": table(360 * GRID, Z, header="angle,z\ndeg,ms"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "header on each page": table(GRID[:30], Z[:30]) + table(GRID[30:], Z[30:]),
    "aligned": table(GRID, Z, header="  phase   z", form="{:14.6e}", separator=""),
    "quoted decimal commas": table(GRID, Z, form='"{:.6f}"').replace(".", ","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "true minus": CLEAN.replace("-", "−"),
    "wide digits": CLEAN.replace("0.000000", "０．００"),
    "fortran": table(GRID, Z, header="", form="{:.7E}").replace("E", "D"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "swapped": table(Z, GRID, header="phase shift,phase"),
    "pandas index": table(COUNT[:60], GRID, Z, header=",phase,z"),
    "pandas unnamed columns": "0,1\n" + BARE,
    "R row names": table([f'"{n}"' for n in COUNT[1:]], GRID, Z, header='"phase" "z"', separator=" "),
    "remarks": table(GRID, Z, ["ok", "check again"] * 30, header="phase,z,note"),
    "along rows": table(["phase", "z"], *np.array([GRID, Z]).T, header=""),
    "radians": table(TAU * GRID, Z),
    "rounded radians with the end": table([f"{TAU * x:.2f}" for x in CLOSED], truth(CLOSED)),
    "degrees with the end": table(360 * CLOSED, truth(CLOSED), header=""),
    "centred": table(TAU * (GRID - 0.5), truth(GRID - 0.5)),
    "percent": table(100 * GRID, Z, header="phase (%),z"),
    "time over period": table(GRID, Z, header="t/T,z"),
    "descending": table(GRID[::-1], Z[::-1]),
    "rotated": table(np.roll(GRID, 25), np.roll(Z, 25)),
    "shuffled": table(SHUFFLED, truth(SHUFFLED)),
    "sorted by value": table(GRID[np.argsort(Z)], np.sort(Z)),
    "uneven": table(360 * UNEVEN, truth(UNEVEN)),
    "workbook": workbook(
        notes=[["Cell 12"]], data=[["Title"], [], [None, "phase", "z"], *zip([None] * 60, GRID, Z, strict=True)]
    ),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_what_is_plain_needs_no_options(kind):
    assert_true(read(PLAIN[kind]))


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|.", "|,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1251", "shift_jis"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Zelle 3; Größe 2,5 µm\n", "Клетка 3, опыт 7\n\n", "細胞 3\n"]),
    header=st.sampled_from(["", "phase,z", "x,y"]),
    cycle=st.sampled_from([1, TAU, 360]),
    phases=st.sampled_from([GRID, CLOSED, SHUFFLED, UNEVEN]),
    form=st.sampled_from(["{:.7f}", "{:.7e}", "{:+.9g}", '"{:.7f}"']),
)
def test_any_mix_of_habits_gives_the_same_curve(marks, encoding, newline, title, header, cycle, phases, form):
    text = table(cycle * phases, truth(phases), header=header, form=form).translate(str.maketrans(",.", marks))
    assert_true(read((title + text).replace("\n", newline).encode(encoding, errors="replace")), tolerance=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_symbols_survive_the_usual_encodings(encoding):
    text = table(25 * GRID, [f"{z:.6f} ± 0.001" for z in Z], header="time (µs),z")
    curve = read(text.encode(encoding), period=25, smoothing=0)
    assert (curve.time_unit, set(curve.errors)) == ("us", {0.001})


@pytest.mark.parametrize("text", ["", "+-\\\n" * 99, "x'=−((a+b)*(c−d))/((e−f)^2)\n", "0.5,1 # ü\n" * 24])
def test_utf_8_is_not_mistaken_for_another_encoding_however_few_its_words(text):
    assert decoded(text.encode()) == text


STACKED = table(np.tile(GRID, 2), np.append(2 * Z, Z))
THOUSANDS = table([f"{360 * x:.0f}" for x in GRID], [f"{5 + z:.3f}" for z in Z], header="phase;z", separator=";")
AMBIGUOUS = {
    "two values": (table(GRID, 2 * Z, Z, header="phase,a,b"), "column='a' or column='b'", {"column": "b"}),
    "two untitled values": (table(GRID, 2 * Z, Z, header=""), "column=1 or column=2", {"column": 2}),
    "two phases": (
        table(9 * GRID, GRID, Z, header="time,phase,z"),
        "phase_column='time' or phase_column='phase'",
        {"phase_column": "phase", "column": "z"},
    ),
    "swapped untitled": (table(Z, GRID, header=""), "phase_column=", {"phase_column": 1}),
    "stacked": (STACKED, "lines 2, 62. Pass block=0 to block=1", {"block": 1}),
    "stacked and shuffled": (
        table(SHUFFLED, 2 * truth(SHUFFLED)) + "\n" + table(SHUFFLED, truth(SHUFFLED)),
        "block=",
        {"block": 1},
    ),
    "up and down": (table(np.append(GRID, GRID[::-1]), np.append(Z, 2 * Z[::-1])), "block=", {"block": 0}),
    "labelled": (
        table(np.repeat(GRID, 2), np.column_stack([Z, 2 * Z]).ravel(), ["a", "b"] * 60, header="phase,z,cell"),
        "block=",
        {"block": 0},
    ),
    "sheets": (
        workbook(a=zip(GRID, 2 * Z, strict=True), b=zip(GRID, Z, strict=True)),
        "sheet='a' or sheet='b'",
        {"sheet": "b"},
    ),
    "time": (table(25 * GRID, Z, header="time (ms),z"), "period=25 if they stop", {"period": 25}),
    "time like a fraction": (table(0.99 * GRID, Z, header="t (s),z"), "period=", {"period": 0.99}),
    "time among words": (table(0.99 * GRID, Z, header="burst time z", separator=" "), "period=", {"period": 0.99}),
    "values titled phase": (table(GRID, Z, header="onset,phase"), "phase_column=", {"phase_column": "onset"}),
    "unnamed time": (table(25 * GRID, Z), "phase_unit=", {"period": 25}),
    "percent or rows": (table(100 * GRID, Z), "phase_unit=", {"phase_unit": "percent"}),
    "values only": (table(Z, header="z"), "phase_unit='even'", {"phase_unit": "even"}),
    "values only, stacked": (
        table(2 * Z, header="first") + table(Z, header="second"),
        "block=",
        {"phase_unit": "even", "block": 1},
    ),
    "same shuffle twice": (
        table(np.tile(SHUFFLED, 2), np.append(2 * truth(SHUFFLED), truth(SHUFFLED))),
        "block=",
        {"block": 1},
    ),
    "values only, closed": (table(truth(CLOSED), header=""), "phase_unit='even'", {"phase_unit": "even"}),
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(kind):
    content, message, options = AMBIGUOUS[kind]
    with pytest.raises(AmhfError, match=message):
        read(content)
    assert_true(read(content, **options))


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_a_mark_that_may_group_thousands_is_not_guessed(mark, other):
    text = THOUSANDS.replace(".", mark)
    with pytest.raises(AmhfError, match="decimal="):
        read(text)
    assert read(text, decimal=mark).mean == pytest.approx(5, rel=1e-3)
    assert read(text, decimal=other).mean == pytest.approx(5000, rel=1e-3)


def test_grouped_thousands_are_read_when_the_decimal_mark_is_plain():
    assert_true(read(table(GRID, 1000 * Z, form='"{:,.6f}"')), factor=1000)


def test_times_that_end_where_they_start_give_the_period():
    curve = read(table(25 * CLOSED, truth(CLOSED), header="time (ms),z"))
    assert curve.period == pytest.approx(25)
    assert_true(curve)


def test_a_flat_start_and_end_do_not_give_the_period():
    with pytest.raises(AmhfError, match="period="):
        read(table(25 * GRID, np.maximum(0, -np.cos(TAU * GRID)), header="time,z"))


def test_a_period_is_kept_beside_any_unit():
    curve = read(CLEAN, period=25)
    assert curve.period == 25
    assert_true(curve)


def test_noisy_repeats_are_pooled_and_smoothed():
    phases = np.tile(GRID, 5)
    text = table(phases, truth(phases) + np.random.default_rng(2).normal(0, 0.3, 300))
    assert_true(read(text, block="all"), tolerance=0.2)
    assert read(text, block="all", smoothing=0.1).smoothing == 0.1


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A"])
def test_a_missing_value_is_left_out_with_a_warning(missing):
    with pytest.warns(AmhfWarning, match="line 12"):
        curve = read(table(GRID, [*Z[:10], missing, *Z[11:]]))
    assert len(curve.values) == 59
    assert_true(curve, tolerance=1e-3)


def test_a_missing_phase_is_left_out_with_a_warning():
    with pytest.warns(AmhfWarning, match="line 2"):
        assert len(read(table(["", *GRID[1:]], Z)).values) == 59


def test_a_period_that_is_too_short_is_warned_of():
    with pytest.warns(AmhfWarning, match="a wrong period"):
        read(table(25 * GRID, Z, header="time,z"), period=22)


def bloated():
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(51_000_000))
    return out.getvalue()


REFUSED = {
    "empty": (b"", {}, "no column"),
    "prose": ("Dear reader,\nthere is no table.", {}, "no column"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a text table"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "old .xls workbook"),
    "broken workbook": (PLAIN["workbook"][:900], {}, "not a readable"),
    "bloated workbook": (bloated(), {}, "unpacks to 51 MB"),
    "huge": (b"0" * 10_000_001, {}, "limit of 10 MB"),
    "typo": (table(GRID, [*Z[:10], "1.2.3", *Z[11:]]), {}, "Line 12 has '1.2.3'"),
    "typo in the last row": (table(GRID, [*Z[:59], "O.5"]), {}, "Line 61"),
    "typo in the first row": (table(GRID, ["O.5", *Z[1:]]), {}, "Line 2 has 'O.5'"),
    "typo in the first phase": (table(["ca. 0", *GRID[1:]], Z), {}, "Line 2 has 'ca. 0'"),
    "error in the last phase": (table([*GRID[:59], "#DIV/0!"], Z, separator=";"), {}, "Line 61"),
    "infinite": (table(GRID, [*Z[:10], "1e999", *Z[11:]]), {}, "Line 12"),
    "mixed marks": (table(GRID, [*Z[:10], "0,5", *Z[11:]], separator=";"), {}, "mixes decimal marks"),
    "stray cell": (table(GRID, [*Z[:10], "0,5", *Z[11:]]), {}, "Line 12"),
    "half a cycle": (table(GRID[:36], Z[:36]), {}, "does not tell their unit.*phase_unit="),
    "half a cycle of known unit": (table(GRID[:36], Z[:36]), {"phase_unit": "fraction"}, "too much to bridge"),
    "wrong unit": (table(360 * GRID, Z), {"phase_unit": "radians"}, "56.3 cycles"),
    "wrong encoding": (("é" + CLEAN).encode("cp1252"), {"encoding": "utf-8"}, "as 'utf-8'.*encoding="),
    "unknown encoding": (CLEAN, {"encoding": "runes"}, "as 'runes'.*encoding="),
    "unknown column": (CLEAN, {"column": "y"}, "column='z'"),
    "unknown block": (STACKED, {"block": 2}, "block must be"),
    "unknown sheet": (PLAIN["workbook"], {"sheet": "x"}, "'data'"),
    "bad period": (CLEAN, {"period": np.inf}, "^period must be finite"),
    "bad unit": (CLEAN, {"phase_unit": "turns"}, "^phase_unit must be one of"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals_name_the_cause(kind):
    content, options, message = REFUSED[kind]
    with pytest.raises(AmhfError, match=message):
        read(content, **options)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(AmhfError, match="Check the path"):
        load_curve(tmp_path / "nothing.csv", kind="effective")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), st.text('019.,;-e"#\n\t x\0é', max_size=6)), max_size=5)
)
def test_a_damaged_file_gives_a_finite_curve_or_a_refusal(edits):
    text = table(GRID[::4], Z[::4])
    for place, length, patch in edits:
        text = text[:place] + patch + text[place + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=AmhfWarning):
            outcome = np.isfinite(read(text)(TAU * FINE)).all()
    except AmhfError as error:
        outcome = "cell.csv" in str(error)
    assert outcome


@pytest.mark.parametrize(("step", "stop"), [(1, 24), (2, 24), (3, 24), (2, 25), (0.5, 24)])
@pytest.mark.parametrize("period", [23.5, 23.6, 23.9, 24, 24.2, 24.4, 24.5])
def test_evenly_spaced_times_stay_where_they_are_whatever_the_period(step, stop, period):
    times = np.arange(0, stop, step)
    curve = read(table(times, np.sin(TAU * times / period), header="time (h),shift (h)"), period=period)
    assert np.exp(1j * curve.phases) == pytest.approx(np.exp(1j * TAU * times / period), abs=1e-12)
