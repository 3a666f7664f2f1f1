"""A quick slice of `make audit`."""

from dataclasses import replace

import pytest
from audit import beyond, draws, plain_runs, routes, tolerance

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening

HARD = {
    "the oscillator follows the carrier in part": 772,
    "only the ripple reaches a switch": 1543,
    "the kicks peak between the theory's edges": 1979,
    "the scan has an extreme that is no fold": 2073,
}


@pytest.fixture(autouse=True)
def _quiet():
    with listening(lambda _: None):  # the results carry their warnings
        yield


@pytest.mark.parametrize("number", [*range(1021, 1021 + len(draws.NAMES)), *HARD.values()])
def test_three_routes_agree_or_say_why_not(number):
    draw = draws.draw(number)
    routes.compare(draw, outcome := routes.Outcome(draw.label))
    assert not outcome.faults, draw.label
    share, run, doubts = tolerance.share_of_tolerance(number, draw)
    assert share < tolerance.ALLOWED or doubts, (draw.label, run)


@pytest.mark.parametrize("name", draws.NAMES)
def test_nothing_warns_at_a_gallery_models_defaults(name):
    for draw in draws.defaults(name):
        routes.compare(draw, outcome := routes.Outcome(name))
        assert (outcome.theory, outcome.simulated, outcome.refusal, outcome.faults) == ((), (), "", [])
        assert outcome.ran


@pytest.mark.parametrize("amplitude", [2, 19.5, 60])
def test_plain_runs_catch_a_band_that_is_a_little_off(neuron, paper_stimulus, amplitude):
    stimulus = replace(paper_stimulus, amplitude=amplitude)
    band = amhf.simulated_locking_interval(neuron.model, stimulus)
    moved = replace(band, low=band.low + 0.06 * band.width, high=band.high + 0.06 * band.width)
    assert plain_runs.contradictions(neuron.model, stimulus, moved) == [
        "runs slip inside the upper edge",
        "runs lock outside the lower edge",
    ]


def test_errors_of_steps_add_up_to_less_than_the_tolerance():
    assert tolerance.share_of_tolerance(1387, draws.draw(1387))[0] < 1


@pytest.mark.parametrize("number", [0, 8])
@pytest.mark.parametrize("kind", beyond.KINDS)
def test_the_routes_beyond_the_paper_agree_or_say_why_not(kind, number):
    beyond.compare(kind, number + (kind == "population"), outcome := routes.Outcome(""))
    assert not outcome.faults, outcome.label
    assert outcome.gap is not None or outcome.ran
