import itertools

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets._compiler import rows
from amhf_widgets._integrators.problem import Population
from amhf_widgets._integrators.runge_kutta import Workspace
from amhf_widgets.models.model import dynamics_of


def vector_rates(model, states, single=False, coupling=0.0, parameters=None):
    return Workspace(Population(dynamics_of(model), states, parameters or {}, coupling), single).rates(states)


def in_lanes(expression, values, single=False):
    return vector_rates(amhf.Model({"x": expression}), values[:, None], single)[:, 0]


@pytest.mark.parametrize("name", ["exp", "sinh", "cosh", "tanh", "sin", "floor", "abs"])
@pytest.mark.parametrize("lanes", [8, 16])
def test_vector_functions_match_numpy(name, lanes, monkeypatch):
    monkeypatch.setattr(rows, "lanes_for", lambda _: lanes)
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.uniform(-700, 700, 500), rng.normal(size=500), rng.normal(size=99) * 1e-12, [0]])
    np.testing.assert_allclose(in_lanes(f"{name}(x)", values), getattr(np, name)(values), rtol=2e-15)


def test_exp_saturates_and_keeps_nan():
    result = in_lanes("1/(1 + exp(x))", np.array([-1e9, 1e9, 1e300]))
    np.testing.assert_allclose(result, [1, 0, 0], atol=1e-300)
    assert np.isnan(in_lanes("1/(1 + exp(sqrt(x)))", np.array([-1.0])))


@pytest.mark.parametrize("name", ["exp", "sinh", "cosh", "tanh", "sin", "floor", "abs"])
def test_single_precision_functions_match_numpy(name):
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.uniform(-86, 87, 500), rng.normal(size=500), rng.normal(size=99) * 1e-12, [0]])
    values = values.astype(np.float32).astype(float)
    np.testing.assert_allclose(in_lanes(f"{name}(x)", values, single=True), getattr(np, name)(values), rtol=4e-7)


def test_single_precision_does_not_hide_that_exp_is_out_of_range():
    assert in_lanes("1/(1 + exp(x))", np.array([-200.0, 200]), single=True).tolist() == [1, 0]
    assert in_lanes("tanh(x)", np.array([-200.0, 200]), single=True).tolist() == [-1, 1]
    for name in ("exp", "sinh", "cosh"):
        assert not np.isfinite(in_lanes(f"ln(1 + {name}(x))", np.array([100.0]), single=True))


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("count", [1, 7, 33, 64, 100, 300, 1001])
def test_parts_of_shared_and_of_varied_parameters_are_worked_out_rightly(count, single):
    rng = np.random.default_rng(count)
    equations = {"x": "3^((T - 6)/10)*(y - x)/C + sqrt(C)*a", "y": "a*C - exp(T*x/9)"}
    model, (x, y) = amhf.Model(equations, {"T": 1, "C": 1, "a": 1}), rng.normal(size=(2, count))
    for varied in itertools.product([False, True], repeat=4):
        T, C, a, scale = values = [rng.uniform(1, 2, count if own else None) for own in varied]
        expected = scale * (3 ** ((T - 6) / 10) * (y - x) / C + np.sqrt(C) * a), scale * (a * C - np.exp(T * x / 9))
        parameters = dict(zip(["T", "C", "a", "time scale"], values, strict=True))
        rates = vector_rates(model, np.column_stack([x, y]), single, 0.5, parameters)
        rates[:, 0] -= 0.5 * (x.mean() - x)
        np.testing.assert_allclose(rates.T, expected, rtol=0, atol=4e-6 if single else 1e-14)


def test_an_undefined_shared_part_reaches_every_oscillator():
    assert np.isnan(vector_rates(amhf.Model({"x": "sqrt(a) - x"}, {"a": -1}), np.zeros((5000, 1)))).all()


@pytest.mark.parametrize(("count", "tolerance"), [(3, 1e-8), (40, 2e-4)])
def test_a_model_whose_sums_are_loops_moves_as_its_parts_do(neuron, paper_stimulus, count, tolerance):
    equations = {}
    for k in range(7):
        equations |= {f"v{k}": f"v{k} - v{k}^3/3 - w{k} + 0.5", f"w{k}": f"0.08*(v{k} + 0.7 - 0.8*w{k})"}
    starts = neuron.cycle(np.random.default_rng(0).uniform(0, 6, (count, 7)))
    options = {"coupling": 0.1, "tolerance": tolerance}
    whole = amhf.simulate(
        amhf.Model(equations, stimulated="v3"), paper_stimulus, 1, initial=starts.reshape(count, -1), **options
    )
    expected = starts.copy()  # the others are free, and come round in one period
    expected[:, 3] = amhf.simulate(neuron.model, paper_stimulus, 1, initial=starts[:, 3], **options).final_state
    np.testing.assert_allclose(whole.final_state.reshape(starts.shape), expected, rtol=0, atol=1e-6 + 2 * tolerance)
