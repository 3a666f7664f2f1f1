"""The state that widgets share."""

import contextlib
import os
from pathlib import Path
from typing import Any, Self

import traitlets

from .._integrators.choice import METHODS
from .._support import checks as check
from .._support.atomic import write_atomically
from ..design.cells import checked_cells
from ..design.drives import GOALS
from ..design.rivals import KINDS, LIMITS
from ..design.scaling import PAPER_POWER, PAPER_RATIO, suitable_scaling
from ..errors import AmhfError
from ..files import experiments
from ..files.export.save import FORMATS
from ..models.gallery import fitzhugh_nagumo
from ..models.model import Model
from ..models.text import adjusted_text
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope
from ..waveforms.forcing import checked_ratio
from ..waveforms.measured import MeasuredCurve
from ..waveforms.stimulus import MAX_CARRIER_RATIO
from .core.settings import OSCILLATOR, freeze
from .core.traits import Setting, flag, interval, pulse_list, shape, view_table

MOST_SITES = 8

# Tags say what becomes of a setting. A new oscillator brings its own value of each that is `scaled`, and clears each
# that is `derived` from those or is for `one_oscillator`. A change of a `request` discards the design's verdict, and a
# change of one that shapes the `drive` discards the drive's.


class _Oscillator(traitlets.HasTraits):
    """The settings of `ModelWidget`."""

    model = Setting(fitzhugh_nagumo(), check.instance, Model).tag(request=True, drive=True)
    curve = Setting(None, check.instance, PeriodicCurve).tag(request=True, drive=True)
    text = Setting(None, check.instance, str)


class _Envelopes(traitlets.HasTraits):
    """The settings of `EnvelopeWidget`."""

    power = Setting(PAPER_POWER, check.number, 0, 1)
    rival = Setting(None, pulse_list)
    spacing = Setting(0.5, check.number, 0, 1)
    beat = Setting(False, flag)
    invert_optimal = Setting(False, flag)
    invert_rival = Setting(False, flag)


class _Carrier(traitlets.HasTraits):
    """The settings of `CarrierWidget`, which make a stimulus from an envelope."""

    amplitude = Setting(19.5, check.number, 0).tag(scaled=True, request=True)
    carrier_ratio = Setting(PAPER_RATIO, check.whole, 1, MAX_CARRIER_RATIO).tag(scaled=True, request=True)
    carrier = Setting(Carrier.cosine(), check.instance, Carrier)
    drawing = Setting(None, shape)


class _Ensemble(traitlets.HasTraits):
    """The settings of `EnsembleWidget`, which the other simulations borrow."""

    method = Setting("direct", check.choice, METHODS)
    oscillators = Setting(300, check.whole, 1)
    spread = Setting((-0.002, 0.001), interval).tag(scaled=True, request=True)
    coupling = Setting(0.001, check.number).tag(scaled=True)
    seed = Setting(0, check.whole, 0, 2**53)
    free_periods = Setting(300, check.whole, 0)
    periods = Setting(300, check.whole, 3)


class _Design(traitlets.HasTraits):
    """The settings of `DesignWidget`."""

    band = Setting(None, interval).tag(derived=True, request=True)
    cap = Setting(None, check.positive).tag(derived=True, request=True)
    margin = Setting(0.05, check.number, 0, 10).tag(request=True)
    hold_frequency = Setting(False, flag).tag(request=True)
    stage = Setting("designed", check.choice, ("designed", "verified", "corrected"))


class _CoordinatedReset(traitlets.HasTraits):
    """The settings of `CoordinatedResetWidget`."""

    sites = Setting(4, check.whole, 1, MOST_SITES)
    overlap = Setting(0.0, check.number, 0, 1)
    reset_envelope = Setting("burst", check.choice, ("burst", "optimal", "rival", "beat"))
    noise = Setting(None, check.number, 0).tag(derived=True)
    reset_amplitude = Setting(None, check.number, 0).tag(derived=True)
    reset_coupling = Setting(None, check.number).tag(derived=True)
    reset_spread = Setting(None, interval).tag(derived=True)
    reset_frequency = Setting(None, check.positive).tag(derived=True)
    closed_loop = Setting(False, flag)
    trigger = Setting(None, check.number).tag(derived=True)


class _Drive(traitlets.HasTraits):
    """The settings of `DriveWidget`."""

    drive_kind = Setting(None, check.choice, KINDS).tag(drive=True, one_oscillator=True)
    drive_goal = Setting("band", check.choice, GOALS).tag(drive=True)
    drive_limit = Setting("power", check.choice, LIMITS).tag(drive=True)
    drive_ratio = Setting((1, 1), lambda _, ratio: checked_ratio(ratio)).tag(drive=True)
    drive_strength = Setting(None, check.number, 0, 1e50).tag(drive=True, one_oscillator=True)
    light_amplitude = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    light_duration = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    light_period = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    pulse_amplitude = Setting(None, check.number).tag(drive=True, one_oscillator=True)
    pulse_width = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    pulse_gap = Setting(None, check.number, 0).tag(drive=True, one_oscillator=True)
    pulse_count = Setting(None, check.whole, 1, 2000).tag(drive=True, one_oscillator=True)
    pulse_spacing = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    pulse_period = Setting(None, check.positive).tag(drive=True, one_oscillator=True)
    drive_verified = Setting(False, flag)
    simulated = Setting(False, flag)


class _Cells(traitlets.HasTraits):
    """The settings of `RecordingWidget`."""

    cells = Setting(None, checked_cells)
    cell_count = Setting(None, check.whole, 1)
    cell_margin = Setting(0.02, check.number, 0, 0.5)
    cell_peak = Setting(None, check.positive)


class _File(traitlets.HasTraits):
    """The settings of `StimulusForm`, which downloads a design or a drive."""

    file_format = Setting("csv", check.choice, FORMATS)
    sample_rate = Setting(None, check.positive).tag(one_oscillator=True)
    file_periods = Setting(None, check.whole, 1, 1e9).tag(one_oscillator=True)
    volts = Setting(None, check.positive).tag(one_oscillator=True)


class Experiment(_Oscillator, _Envelopes, _Carrier, _Ensemble, _Design, _CoordinatedReset, _Drive, _Cells, _File):
    """Settings for widgets to share. With no arguments they are the paper's.

    Each is a trait, so `observe` and `link` work. A new oscillator brings an amplitude, carrier ratio,
    coupling and spread that suit it, unless these are given with it; a change of parameters leaves them.

    Parameters
    ----------
    model
        The oscillator.
    **settings
        Any other settings, such as `curve`, `power`, `amplitude` or `oscillators`. The manual's page on experiments
        explains each one, and `values` lists them all.

    Raises
    ------
    AmhfError
        If a setting is unknown or has a bad value. The message names it.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> experiment = amhf.Experiment(power=0.3)
    >>> experiment.update(seed=4)
    >>> experiment
    Experiment(power=0.3, seed=4)
    """

    views = Setting({}, view_table).tag(setting=False)
    """Each widget's own settings and zoom, by the name of its class. Widgets keep this up to date for `save`."""

    def __init__(self, model: Model | None = None, **settings: Any) -> None:
        super().__init__()
        self._updating, self.views = False, {}
        self._scaled_for: Any = _identity(self.model, None)
        self.update(**settings, **({} if model is None else {"model": model}))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*DESIGN_REQUEST, *DRIVE_REQUEST, "rival", "text") and not getattr(self, "_updating", True):
            self.update(**{name: value})
        elif name.startswith("_") or hasattr(type(self), name) or name in vars(self):
            super().__setattr__(name, value)
        else:
            raise _unknown(name)

    def update(self, **settings: Any) -> None:
        """Change several settings at once.

        Parameters
        ----------
        **settings
            The new values, by name.

        Raises
        ------
        AmhfError
            If any is unknown or has a bad value. Then none changes.
        """
        if isinstance(rival := settings.get("rival"), Envelope) and rival == Envelope.beat():
            settings = settings | {"rival": self.rival, "beat": True}
        changes = _checked(self, settings)
        views = changes.pop(
            "views", None
        )  # these are set last, since widgets change their views as they follow the rest
        if "rival" in changes:
            changes.setdefault("beat", False)
        if "model" in changes:
            changes.setdefault("curve", None)
        after = self.values() | changes
        if origin(after["model"], after["curve"]) != origin(self.model, self.curve):
            changes = _FOR_ONE_OSCILLATOR | changes
            self.views.clear()  # the widgets that are open put theirs back
        if after["text"] is not None and (after["model"], after["text"]) != (self.model, self.text):
            changes["text"] = adjusted_text(after["text"], after["model"])
        if "curve" in changes and (identity := _identity(after["model"], after["curve"])) != self._scaled_for:
            # An oscillator with no cycle cannot be scaled yet; its widgets will say why.
            with contextlib.suppress(AmhfError):
                changes = dict.fromkeys(_DERIVED) | self._suited(after, changes) | changes
                self._scaled_for = identity
        if _request(self.values() | changes) != _request(self.values()):
            changes.setdefault("stage", "designed")
        if any(changes[name] != getattr(self, name) for name in changes.keys() & DRIVE_REQUEST):
            changes.setdefault("drive_verified", False)
        with self.hold_trait_notifications():
            self._updating = True
            try:
                for name, value in changes.items():
                    setattr(self, name, value)
            finally:
                self._updating = False
        if views is not None:
            self.views = views

    def reset(self) -> None:
        """Go back to the paper's settings, oscillator included."""
        self.update(**self.trait_defaults(setting=True))  # type: ignore[arg-type]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write every setting as JSON, with the model's equations and each widget's view.

        Parameters
        ----------
        path
            The file to write.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        AmhfError
            If the file cannot be written. An older file of that name then stays whole.
        """
        return write_atomically(path, experiments.encode(self.values(), self.views))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read an experiment that `save` wrote.

        Parameters
        ----------
        path
            The file to read.

        Returns
        -------
        Experiment

        Raises
        ------
        AmhfError
            If the file is missing or damaged, or comes from a newer release.
        """
        return cls(**stored_settings(experiments.read(path), Path(path).name))

    def values(self) -> dict[str, Any]:
        """Return a dict of every setting by name."""
        return self.trait_values(setting=True)

    def __repr__(self) -> str:
        return f"Experiment({', '.join(f'{name}={value!r}' for name, value in changed_settings(self).items())})"

    def _suited(self, values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        if given.keys() >= _SCALED:
            return {}
        settings = freeze(self, values)
        return vars(suitable_scaling(settings.z, settings.frequency, given.get("carrier_ratio")))


_SCALED, _DERIVED = set(Experiment.class_traits(scaled=True)), set(Experiment.class_traits(derived=True))
_FOR_ONE_OSCILLATOR = dict.fromkeys(Experiment.class_traits(one_oscillator=True))
DESIGN_REQUEST = tuple(Experiment.class_traits(request=True))
DRIVE_REQUEST = tuple(Experiment.class_traits(drive=True))
OF_THE_OSCILLATOR = {*OSCILLATOR, *_SCALED, *_DERIVED, *_FOR_ONE_OSCILLATOR, "stage", "drive_verified", "text"}
"""The settings that a new oscillator replaces."""


def experiment_for(widget: traitlets.HasTraits, experiment: Experiment | None, options: dict[str, Any]) -> Experiment:
    """The given experiment or a new one. The `options` that are no traits of the widget are moved into it."""
    for name, trait in widget.traits(setting=True).items():
        if name in options:  # a bad value is refused before anything is changed or opened
            trait.validate(widget, options[name])  # type: ignore[attr-defined]
    hint = "Pass a model as Experiment(model=model)."
    experiment = Experiment() if experiment is None else check.instance("experiment", experiment, Experiment, hint)
    experiment.update(**{name: options.pop(name) for name in list(options) if not widget.has_trait(name)})
    return experiment


def stored_settings(content: bytes, filename: str) -> dict[str, Any]:
    """The settings in a saved file, all checked."""
    settings = experiments.decode(content, filename)
    try:
        return _checked(Experiment(), settings)
    except AmhfError as error:
        raise experiments.damaged(filename, str(error)) from None


def changed_settings(experiment: Experiment) -> dict[str, Any]:
    """The settings that must be given to rebuild this experiment."""
    defaults: Any = experiment.trait_defaults(setting=True)
    another = _identity(experiment.model, experiment.curve) != _identity(defaults["model"], None)
    return {k: v for k, v in experiment.values().items() if v != defaults[k] or (another and k in _SCALED)}


def _checked(experiment: Experiment, settings: dict[str, Any]) -> dict[str, Any]:
    known: dict[str, Any] = experiment.traits()
    for name in settings.keys() - known.keys():
        raise _unknown(name)
    return {name: known[name].validate(experiment, value) for name, value in settings.items()}


def _unknown(name: str) -> AmhfError:
    known = Experiment.class_traits(setting=True)
    return AmhfError(f"An experiment has no setting {name!r}.{check.suggestion(name, known)}")


def _request(values: dict[str, Any]) -> list[Any]:
    """What a design depends on. The spread and the amplitude only supply a band and a cap if there is none."""
    unused = "spread" if values["band"] else "", "amplitude" if values["cap"] else ""
    return [values[name] for name in DESIGN_REQUEST if name not in unused]


def _identity(model: Model, curve: PeriodicCurve | None) -> Any:
    """What calls for another scaling, as other parameters or the other sign of a table do not."""
    if isinstance(curve, MeasuredCurve):
        return origin(model, curve), *(getattr(curve, name) for name in ("kind", "period", "scale"))
    return origin(model, curve)


def origin(model: Any, curve: Any) -> Any:
    """What makes one oscillator another, as opposed to the same equations or table, adjusted."""
    if isinstance(curve, MeasuredCurve):
        return curve.name, curve.values.tobytes()
    return curve or (model.name, model.equations, model.definitions, model.stimulated)
