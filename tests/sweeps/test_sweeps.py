import _thread
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning
from amhf_widgets._support.machine import cores
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.sweeps.grid import sweep

SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def study(neuron, paper_stimulus):
    """Runs the same sweep on any executor. The current 0 has no cycle."""

    def point(model, amplitude, seed):
        initial = amhf.reduce(model).cycle(np.random.default_rng(seed).uniform(0, 6, 5))
        return amhf.simulate(model, replace(paper_stimulus, amplitude=amplitude), 2, initial=initial, coupling=1e-3)

    def run(executor):
        axes = {"I": [0, 0.5, 0.6], "amplitude": [10, 20], "seed": range(2)}
        with pytest.warns(AmhfWarning, match="4 of 12 points failed"):
            return sweep(point, axes, model=neuron.model, executor=executor)

    return run


def test_values_lie_under_their_labels():
    result = sweep(lambda b, a: 10 * a + len(b), {"a": range(3), "b": ["x", "yy"]})
    assert result["value"].dims == ("a", "b")
    assert result["value"].values.tolist() == [[1, 2], [11, 12], [21, 22]]
    assert result["value"].sel(a=2, b="x") == 21
    assert (result["error"] == "").all()


def test_parameters_arrive_in_the_model():
    result = sweep(
        lambda model, mu: {
            "frequency": amhf.reduce(model).frequency,
            "radius": amhf.reduce(model).cycle(0)[0] / mu**0.5,
        },
        {"mu": [1, 2], "omega": [0.5, 3]},
        model=amhf.models.stuart_landau(),
    )
    assert result["frequency"].values == pytest.approx(np.array([[0.5, 3]] * 2))
    assert result["radius"].values == pytest.approx(1)


def test_results_are_unpacked_with_their_warnings(neuron, paper_envelopes):
    def band(envelope, amplitude):
        stimulus = amhf.Stimulus(envelope, amplitude, neuron.frequency)
        return {"band": amhf.locking_interval(neuron.effective_prc, stimulus), "amplitude": stimulus.amplitude}

    with pytest.warns(AmhfWarning, match="2 of 4 points gave warnings.*amplitude = 100"):
        result = sweep(band, {"envelope": paper_envelopes, "amplitude": [19.5, 100]})
    point = result.sel(envelope="optimal", amplitude=19.5)
    assert point["band_width"] == band(paper_envelopes["optimal"], 19.5)["band"].width
    assert point["result_amplitude"] == 19.5
    assert point["warnings"] == ""
    assert "too large" in result["warnings"].sel(envelope="optimal", amplitude=100).item()


def test_warnings_are_kept_when_only_a_number_is_returned(neuron, paper_stimulus):
    def width(amplitude):
        return amhf.locking_interval(neuron.effective_prc, replace(paper_stimulus, amplitude=amplitude)).width

    with pytest.warns(AmhfWarning, match="1 of 2 points gave warnings"):
        result = sweep(width, {"amplitude": [19.5, 100]})
    assert ["too large" in text for text in result["warnings"].values] == [False, True]


def test_arrays_of_unequal_length_are_padded():
    result = sweep(lambda n: np.arange(n), {"n": [0, 1, 2]})
    assert result["value"].dims == ("n", "value_0")
    assert np.array_equal(result["value"], [[np.nan, np.nan], [0, np.nan], [0, 1]], equal_nan=True)


def test_a_failed_point_is_marked_and_the_rest_kept():
    def point(n):
        return [4 // n] if n == 4 else 4 // n

    with pytest.warns(AmhfWarning, match="2 of 4 points failed.*n = 0: ZeroDivisionError"):
        result = sweep(point, {"n": [1, 0, 2, 4]})
    assert np.array_equal(result["value"], [4, np.nan, 2, np.nan], equal_nan=True)
    assert "1 dimensions here, but 0" in result["error"].sel(n=4).item()


@pytest.mark.parametrize(
    ("function", "axes", "options", "words"),
    [
        (lambda a: a, [1, 2], {}, "axes must be a dict"),
        (lambda a: a, {"a": []}, {}, "one or more values"),
        (lambda a: a, {"a": "direct"}, {}, "one or more values"),
        (lambda a: a, {"a": np.array(1)}, {}, "one or more values"),
        (lambda error: error, {"error": [1]}, {}, "cannot be named"),
        (3, {"a": [1]}, {}, "callable"),
        (lambda amplitude: 1, {"amplitud": [1]}, {}, "Did you mean 'amplitude'"),
        (lambda model: 1, {"Mu": [1]}, {"model": amhf.models.van_der_pol()}, "Did you mean 'mu'"),
        (lambda a: None, {"a": [1, 2]}, {}, "Every point.*a = 1.*NoneType"),
        (lambda a: a, {"a": [1]}, {"executor": 4}, "executor must be"),
        (lambda a: a, {"a": [1]}, {"executor": ThreadPoolExecutor}, "executor must be"),
        (lambda a, b: a, {"a": range(10**12), "b": range(10)}, {}, "10,000,000,000,000 points needs .* GB"),
        (lambda a: np.zeros(10**6), {"a": range(10**6)}, {}, "1,000,000 points needs 16,00.* GB"),
    ],
)
def test_refusals(function, axes, options, words):
    with pytest.raises(AmhfError, match=words):
        sweep(function, axes, **options)


def test_a_large_grid_goes_in_few_batches_and_few_at_once():
    class Counting(ThreadPoolExecutor):
        def __init__(self):
            super().__init__(1)
            self.futures, self.most = [], 0

        def submit(self, *arguments):
            self.most = max(self.most, sum(not future.done() for future in self.futures))
            self.futures.append(super().submit(*arguments))
            return self.futures[-1]

    with Counting() as pool:
        result = sweep(lambda a, b: 1000 * a + b, {"a": range(100), "b": range(1000)}, executor=pool)
    assert np.array_equal(result["value"].values.ravel(), np.arange(100_000))
    assert len(pool.futures) < 5000
    assert pool.most <= max(256, 2 * os.cpu_count())


def test_points_that_turn_slow_are_all_done_once():
    calls = []

    def point(n):
        calls.append(n)
        time.sleep(0.25 * (100 <= n < 104))
        return n

    assert sweep(point, {"n": range(200)})["value"].values.tolist() == sorted(calls) == list(range(200))


def test_ctrl_c_stops_running_points_and_cancels_the_rest(neuron, paper_stimulus):
    started = []

    def endless(n):
        started.append(n)
        _thread.interrupt_main()
        return amhf.simulate(neuron.model, paper_stimulus, 10**7, samples_per_period=1).final_state

    # Leaving the pool waits for its work, which would take hours.
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        sweep(endless, {"n": range(1000)}, executor=pool)
    assert started == [0]


def test_cancelling_does_not_wait_for_the_users_own_code():
    entered, release, returned = threading.Event(), threading.Event(), []

    def stubborn(n):
        entered.set()
        returned.append(release.wait(30))

    def listener(fraction):
        if entered.is_set():
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        sweep(stubborn, {"n": range(100)})
    assert not returned
    release.set()


def test_progress_rises_to_one():
    seen = []
    with listening(seen.append):
        sweep(lambda n: time.sleep(0.02) or n, {"n": range(10 * cores())})
    assert seen == sorted(seen)
    assert any(0 < fraction < 1 for fraction in seen)
    assert seen[-1] == 1


def test_threads_and_processes_give_the_same_bits(study):
    expected = study(None)
    assert np.isfinite(expected["final_state"].sel(I=[0.5, 0.6])).all()
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, SPAWN) as processes:
        assert study(threads).identical(expected)
        assert study(processes).identical(expected)


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.raises(AmhfError, match="cannot be sent"):
        sweep(lambda n: lock.locked(), {"n": [1]}, executor=pool)


def test_a_broken_process_pool_keeps_what_was_done():
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.warns(AmhfWarning, match="BrokenProcessPool"):
        result = sweep(lambda n: os._exit(1) if n == 5 else n, {"n": range(2000)}, executor=pool)
    assert result["value"].values[:5].tolist() == [0, 1, 2, 3, 4]
    assert result["value"][5:].isnull().all()
    assert all("BrokenProcessPool" in text for text in result["error"].values[5:])


def test_an_executor_that_shuts_down_ends_the_sweep():
    with ThreadPoolExecutor(1) as pool, pytest.warns(AmhfWarning, match="995 of 1,000 points failed"):
        result = sweep(
            lambda n: (n == 4 and pool.shutdown(wait=False, cancel_futures=True)) or n,
            {"n": range(1000)},
            executor=pool,
        )
    assert result["value"].count() == 5


def test_dask_gives_the_same_bits(study, client):
    assert study(client).identical(study(None))


def test_dask_recovers_from_the_loss_of_a_worker(client, tmp_path):
    mark = tmp_path / "lost"

    def point(n):
        if n == 20 and not mark.exists():
            mark.write_text(str(os.getpid()))
            os._exit(1)
        time.sleep(0.02)
        return n**2

    workers = client.run(os.getpid).values()
    result = sweep(point, {"n": range(60)}, executor=client)
    assert int(mark.read_text()) in workers
    assert result["value"].values.tolist() == [n**2 for n in range(60)]


def test_cancelling_drops_the_work_queued_on_dask(client, tmp_path):
    def point(n):
        (tmp_path / str(n)).touch()
        time.sleep(0.1)
        return n

    def listener(fraction):
        if fraction:
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        sweep(point, {"n": range(250)}, executor=client)
    while any(client.processing().values()):
        time.sleep(0.05)
    assert 0 < len(list(tmp_path.iterdir())) < 125
