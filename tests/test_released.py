"""A program that was written against a released name or argument keeps working."""

import ast
import dataclasses
import inspect
import pkgutil
from importlib import metadata
from inspect import Parameter
from pathlib import Path

import pytest

import amhf_widgets as amhf
from amhf_widgets import cli, widgets

LINES = (Path(__file__).parent / "data" / "released_names.txt").read_text(encoding="utf-8").splitlines()[1:]
OPEN_ENDED = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


def find(path):
    if path.startswith("controls."):  # as a subclass of ExperimentWidget reaches them
        return getattr(type(amhf.PowerCurveWidget().controls), path.partition(".")[2])
    owner, _, name = f"amhf_widgets.{path}".rpartition(".")
    owner = pkgutil.resolve_name(owner)
    if dataclasses.is_dataclass(owner) and name in {field.name for field in dataclasses.fields(owner)}:
        return None
    return getattr(owner, name)


def breaks(released, function):
    """The ways in which a call that fits the `released` arguments may now fail, or mean something else."""
    old, new = ast.parse(f"def f{released}: ...").body[0].args, inspect.signature(function).parameters
    positional, kinds = [argument.arg for argument in old.posonlyargs + old.args], {p.kind for p in new.values()}
    named = [argument.arg for argument in old.args + old.kwonlyargs]
    defaults = dict(zip(positional[::-1], old.defaults[::-1], strict=False))
    defaults |= {argument.arg: value for argument, value in zip(old.kwonlyargs, old.kw_defaults, strict=True) if value}
    if [name for name, p in new.items() if p.kind < Parameter.VAR_POSITIONAL][: len(positional)] != positional:
        yield "the order changed"
    if (old.vararg and OPEN_ENDED[0] not in kinds) or (old.kwarg and OPEN_ENDED[1] not in kinds):
        yield "it no longer takes further arguments"
    yield from (f"{name} is gone" for name in named if name not in new or new[name].kind == Parameter.POSITIONAL_ONLY)
    for name, parameter in new.items():
        if parameter.default is Parameter.empty:
            if parameter.kind not in OPEN_ENDED and (name in defaults or name not in positional + named):
                yield f"{name} is now required"
        elif name in defaults and ast.literal_eval(defaults[name]) not in (..., parameter.default):
            yield f"the default of {name} changed"


def test_every_released_name_takes_its_released_arguments():
    found = []
    for line in LINES:
        path, bracket, arguments = line.partition("(")
        try:
            member = find(path)
        except AttributeError:
            found.append(f"{path} is gone")
        else:
            found += [f"{path}: {fault}" for fault in (breaks(bracket + arguments, member) if bracket else ())]
    assert found == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1, *, c=2: 0,
        lambda a, b=1: 0,
        lambda a, b=2, *, c=2: 0,
        lambda a, b, *, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
        lambda a, /, b=1, *, c=2: 0,
    ],
)
def test_that_check_notices_each_kind_of_break(changed):
    assert list(breaks("(a, b=1, *, c=2)", changed))
    assert not list(breaks("(a, b=1, *, c=2)", lambda a, b=1, c=2, d=3: 0))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("lab here", {"folder": Path("here")}),
        ("lab", {"folder": Path("amhf-notebooks")}),
        ("app", {}),
        ("assignments here", {"folder": Path("here")}),
        ("binder-link", {"remote": None, "notebook": "notebooks/index.ipynb", "ref": "HEAD"}),
        ("binder-link fork --notebook a.ipynb --ref v1", {"remote": "fork", "notebook": "a.ipynb", "ref": "v1"}),
    ],
)
def test_the_released_commands_take_their_flags(line, expected):
    assert vars(cli._parser().parse_args(line.split())).items() >= expected.items()


def test_a_sweep_names_the_outputs_of_a_result_as_it_did(neuron, paper_stimulus):
    band = amhf.SimulatedBand(1.0, 2.0, (), "I", (0.4, 0.5))
    for result, names in [
        (neuron, "period closure_error normalisation_error frequency"),
        (paper_stimulus, "amplitude frequency carrier_ratio carrier_frequency period power strength time_unit unit"),
        (band, "low high vary values method width time_unit"),
        (amhf.simulate(neuron.model, paper_stimulus, 1), "time mean_field final_state method"),
    ]:
        found = amhf.sweep(lambda n, result=result: result, {"n": [0]})
        assert set(found.data_vars) == {*names.split(), "error", "warnings"}


def test_the_version_is_that_of_the_installed_package():
    assert amhf.__version__ == metadata.version("amhf-widgets")


def test_the_base_of_the_widgets_takes_no_new_name_that_a_subclass_might_use():
    released = {line.partition("(")[0].removeprefix("widgets.ExperimentWidget.") for line in LINES}
    own = [kind for kind in widgets.ExperimentWidget.__mro__ if kind.__module__.startswith("amhf_widgets")]
    assert {name for kind in own for name in vars(kind) if name[0] != "_"} <= released
