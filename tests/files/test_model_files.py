import random
import re
import warnings

import pytest
from model_markup import brusselator, neuron, random_network

import amhf_widgets as amhf
from amhf_widgets import AmhfError, ModelError
from amhf_widgets.files.models.model_files import read_model

FILES = {"b": brusselator(model={"name": "Brüsselator"}), "I": neuron("1.0"), "mu": "x'=y\ny'=-mu*x\npar mu=2"}


@pytest.mark.parametrize("parameter", FILES)
@pytest.mark.parametrize("name", ["model.ode", "model.xml", "download"])
def test_the_content_tells_the_format(parameter, name, tmp_path):
    (tmp_path / name).write_text(FILES[parameter], encoding="utf-8")
    assert amhf.load_model(tmp_path / name, parameters={parameter: 0.25}).parameters[parameter] == 0.25
    with pytest.raises(ModelError, match=f"Did you mean '{parameter}'"):
        amhf.load_model(tmp_path / name, parameters={parameter + "_": 1})


@pytest.mark.parametrize(
    ("before", "declared", "encoding"),
    [
        ("\n ", "UTF-8", "utf-8-sig"),
        ("", "UTF-8", "utf-16"),
        ("", "UTF-16", "utf-16-be"),
        ("", "windows-1252", "cp1252"),
    ],
)
def test_xml_as_it_is_saved(before, declared, encoding):
    text = before + FILES["b"].replace("\n", "\r\n").replace("UTF-8", declared)
    assert read_model(text.encode(encoding), "a.xml") == read_model(FILES["b"].encode(), "a.xml")


def test_megabytes_of_annotation_are_passed_over():
    notes = f"<annotation>{'<a>' * 1000}{'<b>text</b>' * 150_000}{'</a>' * 1000}</annotation>"
    text = FILES["b"].replace("<listOfCompartments>", notes + "<listOfCompartments>")
    assert read_model(text.encode(), "a.xml") == read_model(FILES["b"].encode(), "a.xml")


@pytest.mark.parametrize("root", ["sbml", "model"])
def test_an_entity_reads_nothing(root, tmp_path):
    (tmp_path / "other.txt").write_text("private")
    text = f'<!DOCTYPE {root} [<!ENTITY e SYSTEM "{(tmp_path / "other.txt").as_uri()}">]><{root}>&e;</{root}>'
    with pytest.raises(ModelError, match=r"DOCTYPE.*entities"):
        read_model(text.encode(), "a.xml")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"<!DOCTYPE html><html>", "web page"),
        (b"<sedML/>", "neither SBML nor CellML.*sedML"),
        (b"PK\x03\x04", "archive"),
        (b"<sbml>\n<model>\n</sbml>", "Line 3.*not well-formed"),
        (FILES["b"].encode("cp1252"), "Line 3.*in the encoding that its first line names"),
        (b"<sbml>" + b" " * 50_000_000, "50,000,000 bytes"),
        (FILES["b"].encode().replace(b"</model>", b"<a/>" * 200_000 + b"</model>"), "200,000 elements"),
    ],
    ids=["page", "other", "archive", "broken", "encoding", "bytes", "elements"],
)
def test_files_that_hold_no_model(content, words):
    with pytest.raises(ModelError, match=words):
        read_model(content, "a.xml")


@pytest.mark.parametrize("parameters", [[1], {1: 1}, {"b": "1"}, {"b": float("nan")}])
def test_parameters_are_names_and_numbers(parameters):
    with pytest.raises(ModelError, match="parameters"):
        read_model(FILES["b"].encode(), "a.xml", parameters)


def damaged(text, rng):
    """With an element or an attribute removed, or with another value or name in one place."""
    pattern, options = rng.choice(
        [
            (r"<(\w+)[^<>]*>[^<>]*</\1>|<\w+/>", [""]),
            (r"<(apply|kineticLaw|math|listOf\w+|bvar|lambda)\b((?!<\1).)*?</\1>", [""]),
            (r' \w+="[^"]*"', [""]),
            (
                r'(?<==")[^"]*',
                ["", "0", "-1", "INF", "NaN", "1e400", "400", "S0", "k", "c0", "V", "time", "a.b@c", "r1"],
            ),
            (r"(?<=<ci>)[^<]*", ["", "S0", "r1", "half", "sat", "time", "a.b@c", "i_stim"]),
            (r"(?<=<)\w+(?=/>)", ["diff", "root", "log", "not", "eq", "lambda", "piecewise", "pi", "ci", "min"]),
        ]
    )
    place = rng.choice(list(re.finditer(pattern, text, re.DOTALL)))
    return text[: place.start()] + rng.choice(options) + text[place.end() :]


def test_a_damaged_file_is_read_or_refused_and_never_crashes():
    rng, texts = random.Random(0), [random_network(0)[0], random_network(3)[0], neuron("1.1"), neuron("2.0")]
    with warnings.catch_warnings(action="ignore", category=amhf.AmhfWarning):
        for text in texts * 25:
            try:
                read_model(damaged(text, rng).encode(), "a.xml")
            except AmhfError as error:
                assert len(str(error)) < 1000  # noqa: PT017
