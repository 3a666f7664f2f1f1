"""Several threads on the passes of one large population."""

import threading

import numpy as np
import pytest
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._compiler import rows
from amhf_widgets._integrators import runge_kutta
from amhf_widgets._support.progress import Cancelled, listening


@pytest.fixture
def run(neuron, paper_stimulus, monkeypatch):
    def run(cores, terms, count=1003, **options):
        monkeypatch.setattr(rows, "cores", lambda: cores)
        monkeypatch.setattr(runge_kutta, "_TERMS_PER_CHUNK", terms)
        rng = np.random.default_rng(0)
        start, currents = neuron.cycle(rng.uniform(0, TAU, count)), rng.uniform(0.48, 0.52, count)
        sites = {"sites": rng.uniform(0, 1, (count, 2))} if options.pop("staggered", False) else {}
        stimulus = [paper_stimulus, paper_stimulus.shifted(2)] if sites else paper_stimulus
        given = {"initial": start, "parameters": {"I": currents}, "coupling": 0.3} | sites | options
        return amhf.simulate(neuron.model, stimulus, 1, **given)

    return run


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-6}, {"noise": 0.02, "seed": 1}, {"staggered": True}])
def test_any_number_of_cores_gives_the_same_digits_and_chunks_change_only_the_rounding(run, options):
    whole, alone, *together = (run(*setting, **options) for setting in ((1, 10**9), (1, 1000), (2, 1000), (3, 1000)))
    for each in together:
        np.testing.assert_array_equal(each.final_state, alone.final_state)
        np.testing.assert_array_equal(each.mean_field, alone.mean_field)
    np.testing.assert_allclose(alone.final_state, whole.final_state, atol=options.get("tolerance", 2e-5))


@pytest.mark.parametrize("broken", [0, 500, 1002])
def test_a_blow_up_in_any_chunk_is_refused(run, broken):
    currents = np.full(1003, 0.5)
    currents[broken] = 1e200
    with pytest.raises(amhf.AmhfError, match="broke down"):
        run(2, 1000, parameters={"I": currents}, coupling=0)


def test_helpers_take_part_and_none_outlives_a_cancelled_run(run, monkeypatch):
    helpers, assist = set(), rows.assist
    monkeypatch.setattr(rows, "assist", lambda *given: (helpers.add(threading.current_thread()), assist(*given)))

    def listener(_):
        if len(helpers) > 1:
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        run(2, 1000)
    assert [thread for thread in helpers if thread.is_alive()] == [threading.current_thread()]
