import re

import numpy as np
import pytest
from cells import PHASES, TAU, cell, locks, true_prc

import amhf_widgets as amhf


def group(seed, count=4, spread=0.15):
    random = np.random.default_rng(seed)
    shapes = random.normal(0, 0.25, (count, 4)) @ [f(k * PHASES) for k in (1, 2) for f in (np.sin, np.cos)]
    periods = 25 * np.exp(np.linspace(-spread, spread, count))
    return [
        cell(p, lambda s, z=z: z + 1 - np.cos(s), name=f"n{k}")
        for k, (p, z) in enumerate(zip(periods, shapes, strict=True))
    ]


def test_for_equal_curves_that_are_nearly_in_tune_it_is_the_reference_optimum():
    drive = amhf.weakest_drive([cell(TAU / frequency, true_prc()) for frequency in (0.998, 1.002)])
    assert (np.sqrt(drive.power), drive.frequency) == pytest.approx((0.004 / 5.873542, 1), rel=0.012)


@pytest.mark.parametrize("seed", range(3))
def test_every_cell_locks_and_a_weaker_drive_would_lose_one(seed):
    drive = amhf.weakest_drive(cells := group(seed))
    assert (drive.mean, [locks(z, drive) for z in cells], drive.locked.all()) == (0, [True] * 4, True)
    weaker = drive.with_amplitude(0.97 * drive.amplitude)
    assert [locks(z, weaker) for z in cells] == weaker.locked.tolist() != [True] * 4
    sines = [amhf.Drive.sine(np.sqrt(2 * drive.power), drive.frequency * f) for f in np.linspace(0.95, 1.05, 5)]
    assert not any(locks(cells[0], sine) and locks(cells[-1], sine) for sine in sines)


def test_a_margin_is_kept_and_reported():
    drive = amhf.weakest_drive(cells := group(3, 3), margin=0.03)
    assert drive.margins.min() == pytest.approx(0.03, abs=0.002)
    for z, margin in zip(cells, drive.margins, strict=True):
        kept = [all(locks(z, drive, TAU / z.period * (1 + s * k * margin)) for s in (-1, 1)) for k in (0.98, 1.02)]
        assert kept == [True, False]
    assert amhf.weakest_drive(cells[:1]).margins == pytest.approx([0.01], abs=1e-3)


def test_a_peak_costs_power_and_a_share_leaves_out_the_stranger():
    free = amhf.weakest_drive(cells := group(4, 3, 0.05))
    capped = amhf.weakest_drive(cells, amplitude=0.75 * free.amplitude)
    assert (capped.amplitude <= 0.75 * free.amplitude, capped.power > free.power) == (True, True)
    assert all(locks(z, capped) for z in cells)
    most = amhf.weakest_drive({"a": cell(60), **{z.name: z for z in cells}}, share=0.75)
    assert (most.locked.tolist(), most.power) == ([False, True, True, True], pytest.approx(free.power, rel=0.02))


def test_a_refusal_names_the_cells_in_the_way_and_its_advice_works():
    cells = [*group(5, 3, 0.03), cell(35, name="slow")]
    with pytest.raises(amhf.AmhfError, match=r"response: slow\. ") as refusal:
        amhf.weakest_drive(cells, amplitude=0.1)
    peak, share = (float(re.search(rf"{name} to ([\d.]+\d)", str(refusal.value))[1]) for name in ("amplitude", "share"))
    assert amhf.weakest_drive(cells, amplitude=peak).locked.all()
    assert amhf.weakest_drive(cells, amplitude=0.1, share=share).locked.sum() == 3


def test_a_cell_on_the_edge_has_an_even_chance_and_one_inside_is_sure():
    drive = amhf.weakest_drive([cell(period, errors=0.2, time_unit="ms") for period in (24, 25, 26)])
    assert (drive.chances, drive.time_unit) == (pytest.approx([0.55, 1, 0.55], abs=0.12), "ms")
    assert "locks 3 of 3 cells" in drive._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([], "one or more curves"),
        (cell(25), "a list"),
        ([cell(25), cell(None, name="b")], "'b' has no period"),
        ([cell(25, time_unit="ms"), cell(0.025, time_unit="s")], "share their units"),
        ([cell(25), cell(26, np.ones_like, name="flat")], "response: flat"),
    ],
)
def test_unfit_cells_are_refused(cells, cause):
    with pytest.raises(amhf.AmhfError, match=cause):
        amhf.weakest_drive(cells)
