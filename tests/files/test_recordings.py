import struct

import numpy as np
import pytest
from cells import PHASES, TAU
from pyabf.abfWriter import writeABF1

import amhf_widgets as amhf

RANDOM = np.random.default_rng(0)
TIMES, CURRENT = np.arange(8000) * 0.1, RANDOM.normal(0, 20, 8000).round(2)
SPIKES = (np.arange(30) * 25 + RANDOM.uniform(10, 15, 30)).round(3)
VOLTAGE = -60 + 80 * np.exp(-(((TIMES[:, None] - SPIKES - np.sqrt(np.log(2))) / 1) ** 2)).sum(axis=1)
"""It rises through −20 at each spike."""


def table(folder, name, header, *columns, separator=",", mark=".", encoding="utf-8", end=""):
    rows = [separator.join(str(cell).replace(".", mark) for cell in row) for row in zip(*columns, strict=True)]
    (folder / name).write_text("\n".join([header.replace("|", separator), *rows, end]), encoding=encoding)
    return folder / name


@pytest.mark.parametrize(
    "style",
    [{}, {"separator": ";", "mark": ","}, {"separator": "\t", "encoding": "utf-16"}, {"end": "\n\nTotal,3.5\n"}],
)
@pytest.mark.parametrize("above", ["", "Cell 3 of slice B\n\n"])
def test_tables_as_people_save_them_give_one_recording(tmp_path, style, above):
    spikes = table(tmp_path, "a.csv", above + "#|Spike time [s]", range(1, 31), (SPIKES + 5000) / 1000, **style)
    current = table(tmp_path, "b.csv", above + "TIME (ms)|I (pA)", (TIMES + 5000).round(1), CURRENT, **style)
    found = amhf.load_recording(spikes, current)
    assert (found.spikes, found.current) == (pytest.approx(SPIKES), pytest.approx(CURRENT))
    assert found[2:] == (pytest.approx(0.1), "ms", "pA", "a")


def test_missing_samples_are_a_gap_and_listed_changes_are_held(tmp_path):
    spikes, kept = table(tmp_path, "a.csv", "", SPIKES), np.r_[:100, 150:8000]
    gapped = amhf.load_recording(spikes, table(tmp_path, "b.csv", "", TIMES[kept], CURRENT[kept])).current
    assert (gapped[kept], np.isnan(gapped).sum()) == (pytest.approx(CURRENT[kept]), 50)
    held = amhf.load_recording(
        spikes, table(tmp_path, "c.csv", "t|current", [0, 2, 2.5, 7, 7.5, 9], [0, 4, 0, 6, 0, 0])
    )
    assert (held.step, held.current[[3, 4, 5, 14]], held.current.sum()) == (0.5, pytest.approx([0, 4, 0, 6]), 10)
    assert amhf.load_recording(spikes, table(tmp_path, "d.csv", "", CURRENT), step=0.1).current == pytest.approx(
        CURRENT
    )


def test_a_noisy_voltage_gives_each_spike_once(tmp_path):
    path = table(tmp_path, "a.csv", "time (ms)|Vm (mV)|Im (pA)", TIMES, VOLTAGE + RANDOM.normal(0, 3, 8000), CURRENT)
    assert amhf.load_recording(path).spikes == pytest.approx(SPIKES, abs=0.2)
    assert amhf.load_recording(path, threshold=-45).spikes == pytest.approx(SPIKES - 0.46, abs=0.3)
    with pytest.raises(amhf.AmhfError, match=r"no spikes through 50.*Set the threshold"):
        amhf.load_recording(path, threshold=50)


def test_an_axon_file_gives_its_sweeps_with_gaps_between(tmp_path):
    writeABF1(np.column_stack([VOLTAGE, CURRENT]).reshape(2, -1), path := str(tmp_path / "cell.abf"), 20_000, "mV")
    content = bytearray((tmp_path / "cell.abf").read_bytes())
    struct.pack_into("h", content, 120, 2)  # two channels, in this order, of which the second is in pA
    struct.pack_into("2h", content, 410, 0, 1)
    content[610:618] = b"pA      "
    (tmp_path / "cell.abf").write_bytes(content)
    found = amhf.load_recording(path, threshold=-20)
    assert (found.spikes, found[2:]) == (pytest.approx(SPIKES, abs=0.01), (0.1, "ms", "pA", "cell"))
    assert np.flatnonzero(~np.isclose(found.current, CURRENT, atol=0.1)).tolist() == [3999, 7999]
    (tmp_path / "cell.abf").write_bytes(content[:300])
    with pytest.raises(amhf.AmhfError, match=r"not a readable \.abf"):
        amhf.load_recording(path)


@pytest.mark.parametrize("is_long", [True, False])
def test_one_of_several_cells_is_picked_by_name(tmp_path, is_long):
    columns = (np.repeat(["a", "b"], 30), [*SPIKES, *SPIKES + 1]) if is_long else (SPIKES, SPIKES + 1)
    files = (
        table(tmp_path, "a.csv", "cell|spike time" if is_long else "a|b", *columns),
        table(tmp_path, "b.csv", "", TIMES, CURRENT),
    )
    assert amhf.load_recording(*files, cell="b").spikes == pytest.approx(SPIKES + 1)
    with pytest.raises(amhf.AmhfError, match="cell='a' or cell='b'"):
        amhf.load_recording(*files)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("current", [CURRENT], "no column of times"),
        ("time|current", [TIMES.round(), CURRENT], "do not rise"),
        ("time|I1 (pA)|I2 (pA)", [TIMES, CURRENT, CURRENT], "side by side"),
        ("time|sweep a|sweep b", [TIMES, CURRENT, CURRENT], "side by side"),
        ("time|amplitude (pA)|duration", [TIMES, CURRENT, CURRENT], "lists pulses"),
    ],
)
def test_an_unclear_current_is_refused(tmp_path, header, columns, cause):
    with pytest.raises(amhf.AmhfError, match=cause):
        amhf.load_recording(table(tmp_path, "a.csv", "", SPIKES), table(tmp_path, "b.csv", header, *columns))


CYCLES = PHASES[::10] / TAU
SHAPES = {"a": np.sin(PHASES[::10]).round(9), "b 2": (1 - np.cos(PHASES[::10])).round(9)}


@pytest.mark.parametrize(
    ("period", "numbers", "unit", "expected"),
    [
        ("rate (Hz)", (40, 20), "cycles/(pA s)", (0.025, 0.025, "s", "pA")),
        ("Period [ms]", (25, 50), "cycles/(nA ms)", (25, 25, "ms", "nA")),
        ("ISI (ms)", (25, 50), "rad/pC", (25, 0.025 / TAU, "ms", "pA")),
    ],
)
def test_a_long_table_gives_each_cell_its_period_and_its_scale(tmp_path, period, numbers, unit, expected):
    columns = np.repeat([*SHAPES], 20), np.repeat(numbers, 20), np.tile(CYCLES, 2), np.concatenate([*SHAPES.values()])
    path = table(tmp_path, "all.csv", f"who|{period}|phase (cycles)|PRC ({unit})|SEM", *columns, [0.01] * 40)
    first, second = amhf.load_curves(path, by="WHO").values()
    assert (first.period, first.scale, first.time_unit, first.stimulus_unit) == pytest.approx(expected)
    assert (second.name, second.period, second.errors[0]) == ("b 2", pytest.approx(2 * first.period), 0.01)
    assert second.values == pytest.approx(SHAPES["b 2"])
    with pytest.raises(amhf.AmhfError, match="the column of their names with by="):
        amhf.load_curves(path)


def test_columns_and_files_give_the_same_cells(tmp_path):
    options = {"kind": "ordinary", "period": {"a": 25, "b 2": 30}}
    wide = amhf.load_curves(table(tmp_path, "w.csv", "phase|a|b 2", CYCLES, *SHAPES.values()), **options)
    files = [table(tmp_path, f"{name}.csv", "phase|z", CYCLES, values) for name, values in SHAPES.items()]
    assert (wide, wide["b 2"].period) == (amhf.load_curves(files, **options), 30)
    assert wide["a"] == amhf.load_curve(files[0], kind="ordinary", period=25)
    with pytest.raises(amhf.AmhfError, match="Two curves are named 'a'"):
        amhf.load_curves(files[:1] * 2, **options)
    with pytest.raises(amhf.AmhfError, match="period has no entry for 'b 2'"):
        amhf.load_curves(files, kind="ordinary", period={"a": 25})


@pytest.mark.parametrize("is_wide", [True, False])
def test_sweeps_are_joined_with_a_gap(tmp_path, is_wide):
    wide = "t (ms)|V1 (mV)|V2 (mV)|I1 (pA)|I2 (pA)", TIMES[:4000], *VOLTAGE.reshape(2, -1), *CURRENT.reshape(2, -1)
    long = "sweep|t (ms)|V (mV)|I (pA)", np.repeat([1, 2], 4000), np.tile(TIMES[:4000], 2), VOLTAGE, CURRENT
    found = amhf.load_recording(table(tmp_path, "a.csv", *(wide if is_wide else long)), threshold=-20)
    assert found.spikes == pytest.approx(SPIKES + 0.1 * (SPIKES > 400), abs=0.01)
    assert found.current == pytest.approx(np.insert(CURRENT, 4000, np.nan), nan_ok=True)


@pytest.mark.parametrize(
    ("header", "columns"), [("|spikes", [range(30), SPIKES]), ("spike|time|ISI", [range(30), SPIKES, CURRENT[:30]])]
)
def test_other_columns_beside_the_spike_times_are_no_cells(tmp_path, header, columns):
    files = table(tmp_path, "a.csv", header, *columns), table(tmp_path, "b.csv", "", TIMES, CURRENT)
    assert amhf.load_recording(*files).spikes == pytest.approx(SPIKES)


def test_two_conditions_of_one_cell_are_not_pooled_in_silence(tmp_path):
    labels, values = (np.repeat([*"abab"], 20), np.repeat(["control", "drug"], 40)), np.tile(SHAPES["a"], 4)
    path = table(
        tmp_path, "a.csv", "cell|condition|phase|iPRC", *labels, np.tile(CYCLES, 4), values * np.repeat([1, 3], 40)
    )
    with pytest.raises(amhf.AmhfError, match=r"fault is in 'a'.*'drug'.*block=0"):
        amhf.load_curves(path)
    assert amhf.load_curves(path, block=1)["b"].bounds[1] == pytest.approx(3)
