"""An experiment's settings as readable JSON. docs/experiments.md describes the format."""

import json
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from .._support import checks as check
from .._support import polynomials
from ..errors import AmhfError
from ..models.model import Model
from ..reduction.phase_reduction import CyclePRC, reduce
from ..waveforms.carrier import Carrier, ripple_of
from ..waveforms.curve import KINDS, PeriodicCurve, spline_of
from ..waveforms.measured import MeasuredCurve, with_warnings
from .inputs import read_file

FORMAT = "amhf-experiment"
VERSION = 5

# The schema is written out, so that a change to a class cannot change the format. To store anything new, raise
# VERSION, and let `_migrated` fill in what an older file lacks.
_ADDED: dict[int, dict[str, Any]] = {
    2: {
        "beat": False, "drive_goal": "band", "drive_limit": "power", "drive_ratio": (1, 1), "drive_strength": None,
        "noise": None, "overlap": 0.0, "reset_amplitude": None, "reset_coupling": None, "reset_envelope": "burst",
        "reset_spread": None, "sites": 4,
    },
    3: {
        "file_format": "csv", "file_periods": None, "sample_rate": None, "simulated": False, "stage": "designed",
        "text": None, "volts": None,
    },
    4: {
        "drive_kind": None, "drive_verified": False, "light_amplitude": None, "light_duration": None,
        "light_period": None, "pulse_amplitude": None, "pulse_count": None, "pulse_gap": None, "pulse_period": None,
        "pulse_spacing": None, "pulse_width": None,
    },
    5: {
        "cells": None, "cell_count": None, "cell_margin": 0.02, "cell_peak": None, "closed_loop": False,
        "reset_frequency": None, "trigger": None,
    },
}  # fmt: skip
"""The settings that each version added, with the values that an older file gets. The next two are for a curve."""
_ADDED_TO_CURVE: dict[int, dict[str, Any]] = {2: {"kind": "effective"}, 3: {"time_unit": "", "stimulus_unit": ""}}
_ADDED_TO_MEASURED: dict[int, dict[str, Any]] = {
    2: {**_ADDED_TO_CURVE[2], "advance": "positive", "scale": 1.0},
    3: {**_ADDED_TO_CURVE[3], "errors": None, "focus": None},
    5: {"deviations": None, "spikes": None},
}
SETTINGS = (
    "amplitude", "band", "cap", "carrier", "carrier_ratio", "coupling", "curve", "drawing", "free_periods",
    "hold_frequency", "invert_optimal", "invert_rival", "margin", "method", "model", "oscillators", "periods",
    "power", "rival", "seed", "spacing", "spread", *chain(*_ADDED.values()),
)  # fmt: skip
# `variables` keeps the order of the equations, which matters, although tools that tidy JSON sort keys.
MODEL_KEYS = (
    "variables", "equations", "parameters", "initial", "stimulated", "definitions", "name", "source", "time_unit",
    "units", "ranges", "detuning", "presets", "ignore_case", "lines",
)  # fmt: skip
MEASURED_CURVE_KEYS = (
    "phases",
    "values",
    "name",
    "period",
    "smoothing",
    "warnings",
    *chain(*_ADDED_TO_MEASURED.values()),
)
_POLYNOMIAL_KEYS = ("knots", "coefficients")
"""Any other curve has these, a `kind` and units, and a carrier has these and a `name`."""
_RECIPE_KEYS = ("model", "parameters", "coupling", "kind")
"""The PRC of a model or a population is stored as the arguments of `reduce`, so it keeps its checks of validity."""
_NAMED_CARRIERS = ("cosine", "square", "triangle", "biphasic")
"""These are stored by their name alone."""
_NUMBERED_TABS = (
    "Model", "Response", "Power", "Envelope", "Tongues", "Ensemble", "Carrier", "Design", "Locking", "Sites", "Drive",
)  # fmt: skip

_LARGEST_FILE = 50_000_000
_NUMBER_LIST = re.compile(r"\[\n[-+.,\deE\s]*\]")


def encode(settings: Mapping[str, Any], views: Mapping[str, Any]) -> bytes:
    """The content of a file. Floats keep every digit, so loading gives the same numbers."""
    document = {"format": FORMAT, "version": VERSION, "settings": {name: settings[name] for name in SETTINGS}}
    text = json.dumps(document | {"views": views}, indent=2, ensure_ascii=False, allow_nan=False, default=_plain)
    # A list of numbers reads better on one line. A string cannot match, since it holds no raw newline.
    text = _NUMBER_LIST.sub(lambda found: "[" + " ".join(found[0][1:-1].split()) + "]", text)
    return f"{text}\n".encode(errors="backslashreplace")


def read(path: str | os.PathLike[str]) -> bytes:
    """The file's content, or enough of it to tell that it is too large."""
    return read_file(path, _LARGEST_FILE)


def decode(content: bytes, filename: str) -> dict[str, Any]:
    """The settings and `views` in a file, with the model, curve and carrier rebuilt. The caller checks the rest."""
    if len(content) > _LARGEST_FILE:
        raise AmhfError(f"{filename} is larger than {_LARGEST_FILE:,} bytes, so it is no saved experiment.")
    try:
        document = json.loads(content, object_pairs_hook=_unique)
    except UnicodeDecodeError:
        raise damaged(filename, "It is not UTF-8 text. If an editor saved it, save it again as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise damaged(filename, f"It is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise AmhfError(f"{filename} is not a saved experiment. Open one that was saved or downloaded as such.")
    if (version := _version(document, filename)) > VERSION:
        raise AmhfError(
            f"{filename} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade amhf-widgets to open it."
        )
    try:
        settings = dict(_object("settings", _migrated(document.get("settings"), version), SETTINGS, exact=False))
        return settings | {
            "model": _model(settings["model"]),
            "curve": None if settings["curve"] is None else _curve(settings["curve"]),
            "cells": settings["cells"] and [*map(_curve, check.instance("cells", settings["cells"], list))],
            "carrier": _carrier(settings["carrier"]),
            "views": _migrated_views(document.get("views", {} if version < 3 else None)),
        }
    except AmhfError as error:
        raise damaged(filename, str(error)) from None


def damaged(filename: str, cause: str) -> AmhfError:
    """The error to raise for a file that cannot be trusted."""
    return AmhfError(f"{filename} is damaged, and nothing was loaded. Repair it or use a backup. {cause}")


def _migrated(settings: Any, version: int) -> Any:
    """The settings of a file, as the present version has them."""
    for later in range(version + 1, VERSION + 1) if isinstance(settings, dict) else ():
        settings = _ADDED[later] | settings
        if isinstance(curve := settings.get("curve"), dict) and "model" not in curve:
            settings["curve"] = (_ADDED_TO_CURVE if "knots" in curve else _ADDED_TO_MEASURED).get(later, {}) | curve
    return settings


def _migrated_views(views: Any) -> Any:
    """The views, with the workbench's tab given by its title if the file has its number."""
    match views:
        case {"Workbench": {"settings": {"selected_index": int(index)}} as view} if 0 <= index < len(_NUMBERED_TABS):
            return views | {"Workbench": view | {"settings": {"tab": _NUMBERED_TABS[index]}}}
    return views


def _version(document: dict[str, Any], filename: str) -> int:
    """The version of the format. It may be written as 1.0, since JSON has only one kind of number."""
    settings = document.get("settings")
    later = sum(isinstance(settings, dict) and bool(settings.keys() & new) for new in _ADDED.values())
    remedy = f'Its content is that of "version": {1 + later}.'
    if "version" not in document:
        raise damaged(filename, f"It has no format version. {remedy}")
    try:
        return check.whole("version", document["version"], 1)
    except AmhfError:
        found = json.dumps(document["version"], ensure_ascii=False)[:40]
        raise damaged(filename, f"Its format version is {found}, not a whole number from 1 up. {remedy}") from None


def _plain(value: Any) -> Any:
    """The stored form of a value that JSON cannot write by itself."""
    if isinstance(value, Model):
        return {name: getattr(value, name) for name in MODEL_KEYS}
    if isinstance(value, CyclePRC):
        members = value.members
        return dict(
            zip(_RECIPE_KEYS, (members.model, dict(members.parameters), members.coupling, value.kind), strict=True)
        )
    if isinstance(value, MeasuredCurve):
        return {name: getattr(value, name) for name in MEASURED_CURVE_KEYS}
    if isinstance(value, Carrier) and value.name in _NAMED_CARRIERS and value == getattr(Carrier, value.name)():
        return value.name
    if isinstance(value, Carrier):
        return {"name": value.name} | _stored_polynomial(ripple_of(value).force)
    if isinstance(value, PeriodicCurve):
        return {key: getattr(value, key) for key in ("kind", *_ADDED_TO_CURVE[3])} | _stored_polynomial(
            spline_of(value).polynomial
        )
    return value.tolist() if isinstance(value, np.ndarray) else dict(value)


def _stored_polynomial(polynomial: PPoly) -> dict[str, Any]:
    return {"knots": polynomial.x, "coefficients": polynomial.c.T}


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise ValueError(f"the key {key!r} is repeated")
    return dict(pairs)


def _object(name: str, value: Any, keys: Collection[str], exact: bool = True) -> dict[str, Any]:
    if missing := [key for key in keys if key not in check.instance(name, value, dict)]:
        raise AmhfError(f"{name} lacks {', '.join(missing)}.")
    if exact and (unknown := value.keys() - keys):
        raise AmhfError(f"{name} has the unknown entry {min(unknown)!r}.")
    return value


def _model(value: Any) -> Model:
    stored = dict(_object("model", value, MODEL_KEYS))
    order = [str(name) for name in check.instance("variables", stored.pop("variables"), list)]
    equations = _object("equations", stored["equations"], order)
    # `Model` would take "false" for True, and null for the first variable.
    check.instance("ignore_case", stored["ignore_case"], bool)
    check.instance("stimulated", stored["stimulated"], str)
    stored["equations"] = {name: equations[name] for name in order}
    return Model(**stored)


def _curve(value: Any) -> PeriodicCurve:
    if "knots" in check.instance("curve", value, dict):
        polynomial = _polynomial("curve", _object("curve", value, (*_POLYNOMIAL_KEYS, "kind", *_ADDED_TO_CURVE[3])))
        return PeriodicCurve(polynomial, value["kind"], **{key: value[key] for key in _ADDED_TO_CURVE[3]})
    if "model" in value:
        own = _object("curve", value, _RECIPE_KEYS)
        whole = reduce(_model(own["model"]), parameters=own["parameters"], coupling=own["coupling"])
        return whole.ordinary_prc if check.choice("kind", own["kind"], KINDS) == "ordinary" else whole.effective_prc
    stored = dict(_object("curve", value, MEASURED_CURVE_KEYS))
    notes = [
        check.instance("Each of the warnings", text, str)
        for text in check.instance("warnings", stored.pop("warnings"), list)
    ]
    curve = MeasuredCurve(**stored)
    return with_warnings(curve, [text for text in notes if text not in curve.warnings])


def _carrier(value: Any) -> Carrier:
    if isinstance(value, str):
        return getattr(Carrier, check.choice("carrier", value, _NAMED_CARRIERS))()
    stored = _object("carrier", value, ("name", *_POLYNOMIAL_KEYS))
    return Carrier(_polynomial("carrier", stored), stored["name"])


def _polynomial(name: str, stored: dict[str, Any]) -> PPoly:
    knots, rows = check.samples(f"{name} knots", stored["knots"], 2), check.array(name, stored["coefficients"])
    if rows.ndim != 2 or len(rows) != len(knots) - 1 or not 0 < rows.shape[1] <= 20:
        raise AmhfError(f"{name} must have one row of coefficients for each piece between its knots.")
    return polynomials.periodic(rows.T, knots)
