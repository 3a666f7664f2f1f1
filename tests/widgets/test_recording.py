import datetime
import io

import numpy as np
import pytest
from cells import PHASES, STEP, cell, recording
from handling import control, download, series, text

import amhf_widgets as amhf


def drop(widget, **files):
    control(widget, "Open files").value = [
        {
            "name": f"{name}.csv",
            "type": "",
            "size": 1,
            "content": memoryview(content),
            "last_modified": datetime.datetime.now(),
        }
        for name, content in files.items()
    ]
    return widget.result


def table(header, *columns):
    np.savetxt(out := io.BytesIO(), np.column_stack(columns), delimiter=",", header=header)
    return out.getvalue()


def files(seed):
    spikes, current = recording("noise", 120, seed, drift=0.002 * seed)
    return table("spike time (ms)", spikes), table("time (ms),current (nA)", STEP * np.arange(len(current)), current)


def test_the_raster_shows_free_cells_and_then_locked_ones():
    result = (widget := amhf.RecordingWidget()).result
    for z, spikes in zip(result.cells, result.spikes, strict=True):
        assert np.diff(spikes[spikes < 0]) == pytest.approx(z.period, rel=1e-6)
        assert spikes[-1] - spikes[-2] == pytest.approx(result.drive.period, rel=0.01)
    assert ("6 of 6" in text(widget), series(widget, "95% confidence") is not None) == (True, True)


def test_files_are_paired_by_name_and_all_is_saved_with_the_experiment(tmp_path):
    widget, (first, second) = amhf.RecordingWidget(cell_margin=0.01), map(files, range(2))
    drop(widget, a_spikes=first[0], b_spikes=second[0], b_current=second[1])
    assert "go with a_spikes.csv" in text(widget)
    result = drop(widget, a_current=first[1])
    assert result.cells[1] == amhf.estimate_prc(*recording("noise", 120, 0), STEP, "ms", "nA", "a")
    again = amhf.RecordingWidget(amhf.Experiment.load(widget.experiment.save(tmp_path / "saved.json")))
    assert (again.result.cells, download(again, "stimulus")) == (result.cells, download(widget, "stimulus"))
    time, force = np.loadtxt(io.BytesIO(download(again, "stimulus")), delimiter=",", skiprows=1).T
    assert force == pytest.approx(result.drive(1000 * (time + time[1] / 2)), abs=0.02 * result.drive.amplitude)
    exec(widget.code(), names := {})
    assert names["experiment"].cells == result.cells


def test_a_table_of_cells_is_brought_to_a_drive_by_following_the_messages():
    widget = amhf.RecordingWidget()
    drop(widget, all=table("phase (rad),a,b", PHASES, np.sin(PHASES), 1 - np.cos(PHASES)))
    assert "in the list “table holds”" in text(widget)
    control(widget, "table holds").value = "ordinary"
    for index, (name, period) in enumerate({"a": "25", "b": "26"}.items()):
        assert f"{name!r} has no period" in widget.result.reason
        control(widget, "cell").index = index
        control(widget, "its period").value = period
    control(widget, "time unit").value = "ms"
    assert (widget.result.drive.locked.all(), widget.result.drive.time_unit) == (True, "ms")
    control(widget, "Remove it").click()
    assert [z.name for z in widget.result.cells] == ["a"]
    control(widget, "Undo the removal").click()
    assert len(widget.result.cells) == 2


def test_advice_about_a_peak_names_controls_and_works():
    widget = amhf.RecordingWidget(cells=[cell(25), cell(25.5), cell(33, name="<b>")], cell_peak=0.1)
    assert (widget.result.drive, download(widget, "stimulus")) == (None, None)
    assert ("lower “cells to lock” to 2" in text(widget), "&lt;b&gt;" in text(widget)) == (True, True)
    control(widget, "cells to lock").value = "2"
    assert widget.result.drive.locked.tolist() == [True, True, False]


@pytest.mark.parametrize("curve", [cell(25, time_unit="ms"), None])
def test_the_drive_tab_verifies_a_table_and_shows_it_locking(curve):
    widget = amhf.DriveWidget(curve=curve, tab="Locking")
    assert widget.verify().width == pytest.approx(widget.result.best.band.width, rel=0.05)
    periods, times = series(widget, "spikes").arrays()
    first, last = (np.diff(np.sort(times[periods == end])) > 0.03 for end in (0, periods.max()))
    assert ("✓ Verified" in text(widget), first.sum(), last.sum() < 3) == (True, 9, True)


def test_cells_from_files_of_one_name_and_in_other_units_are_all_kept():
    widget, (spikes, current) = amhf.RecordingWidget(), recording("noise", 120, 0)
    drop(widget, **dict(zip(("spikes", "current"), files(0), strict=True)))
    times = STEP * np.arange(len(current)) / 1000
    first, second = drop(
        widget, spikes=table("spike time (s)", spikes / 1000), current=table("time (s),I (pA)", times, 1000 * current)
    ).cells
    assert (second.name, second.stimulus_unit, second.period) == ("spikes (2)", "nA", pytest.approx(first.period))
    assert second(PHASES) == pytest.approx(first(PHASES), abs=1e-4)
