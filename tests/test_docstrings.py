"""Each public name explains its arguments and its result, with an example that runs."""

import doctest
import inspect
import re
import typing

import pytest

import amhf_widgets as amhf
from amhf_widgets import classroom, models, widgets

EXPORTED = [getattr(module, name) for module in (amhf, models, widgets, classroom) for name in module.__all__]
PUBLIC = list(dict.fromkeys(item for item in EXPORTED if callable(item)))
each_name = pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)


def section(item, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.cleandoc(item.__doc__), re.M | re.S)
    return found[1] if found else ""


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self" and not name.startswith("_")]


def methods(kind):
    members = inspect.getmembers(kind, inspect.isfunction)
    return [method for name, method in members if name[0] != "_" and method.__module__.startswith("amhf_widgets")]


@each_name
def test_the_example_gives_what_it_shows(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(), []
    for test in doctest.DocTestFinder().find(item, globs={}):
        runner.run(test, out=report.append)
    assert ">>>" in section(item, "Examples")
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("function", filter(inspect.isfunction, PUBLIC), ids=lambda item: item.__name__)
def test_a_function_lists_its_parameters_and_its_result(function):
    listed = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", section(function, "Parameters"), re.M)))
    assert set(arguments(function)) <= set(listed)
    assert section(function, "Returns") or function.__annotations__["return"] is None


@pytest.mark.parametrize("kind", filter(inspect.isclass, PUBLIC), ids=lambda item: item.__name__)
def test_every_method_has_a_docstring(kind):
    assert [method.__name__ for method in methods(kind) if not inspect.getdoc(getattr(kind, method.__name__))] == []


def test_every_type_that_a_public_function_returns_is_exported():
    hints = [item.__annotations__["return"] for item in PUBLIC if inspect.isfunction(item)]
    kinds = {kind for hint in hints for kind in (hint, *typing.get_args(hint)) if inspect.isclass(kind)}
    assert {kind for kind in kinds if kind.__module__.startswith("amhf_widgets")} <= set(PUBLIC)
