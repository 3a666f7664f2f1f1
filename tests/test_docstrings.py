"""Each public name has an example that runs."""

import doctest

import pytest

import amhf_widgets as amhf
from amhf_widgets import classroom, models, widgets

EXPORTED = [getattr(module, name) for module in (amhf, models, widgets, classroom) for name in module.__all__]
PUBLIC = list(dict.fromkeys(item for item in EXPORTED if callable(item)))


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_the_example_gives_what_it_shows(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(), []
    for test in doctest.DocTestFinder().find(item, globs={}):
        runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)
