"""The state that widgets share."""

import contextlib
import dataclasses
import os
from pathlib import Path
from typing import Any, Self

import traitlets

from .._integrators.choice import METHODS
from .._support import checks as check
from .._support.atomic import write_atomically
from ..design.drives import GOALS
from ..design.rivals import LIMITS
from ..design.scaling import PAPER_POWER, PAPER_RATIO, Scaling, suitable_scaling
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
from .core.settings import OSCILLATOR, Settings, freeze
from .core.traits import Setting, flag, interval, pulse_list, shape, view_table

_SCALED = {item.name for item in dataclasses.fields(Scaling)}
_DERIVED = ("band", "cap", "noise", "reset_amplitude", "reset_coupling", "reset_spread")
"""These suit only one oscillator, and None has them derived from the scaled ones."""
_FOR_ONE_OSCILLATOR = {"drive_strength": None, "sample_rate": None, "file_periods": None, "volts": None}
OF_THE_OSCILLATOR = {*OSCILLATOR, *_SCALED, *_DERIVED, *_FOR_ONE_OSCILLATOR, "stage", "text"}
"""The settings that a new oscillator replaces."""
DESIGN_REQUEST = (*OSCILLATOR, "band", "spread", "cap", "amplitude", "margin", "hold_frequency", "carrier_ratio")
MOST_SITES = 8


class Experiment(traitlets.HasTraits):
    """Settings for widgets to share. With no arguments they are the paper's.

    Each is a trait, so `observe` and `link` work. A new oscillator brings an amplitude, carrier ratio,
    coupling and spread that suit it, unless these are given with it; a change of parameters leaves them.

    Parameters
    ----------
    model
        The oscillator.
    curve
        A PRC to use in its place, or None. Setting `model` clears it.
    power
        ⟨ψ²⟩ of the optimal envelope and of its rival.
    amplitude, carrier_ratio, carrier
        I₀, ω/Ω and φ.
    rival
        The rival's (start, width) pulses, which are stretched to `power`. None gives two equal pulses,
        `spacing` of a period apart.
    invert_optimal, invert_rival
        Whether each envelope is inverted.
    method
        ``"direct"`` or ``"averaged"``, for every simulation.
    oscillators, spread, coupling, seed, free_periods, periods
        The ensemble: its size, the (low, high) of its natural frequencies less Ω, g, the seed of its initial
        phases, and how long it runs free and then stimulated.
    band, cap, margin, hold_frequency
        The design: the (low, high) natural frequencies to lock; the largest amplitude allowed; the
        share by which the band is widened for safety; and whether the stimulus must keep the frequency Ω.
        None chooses a band or a cap to suit `spread` and `amplitude`.
    drawing
        Evenly spaced samples of the carrier drawn with the mouse, or None for a sawtooth.
    sites, overlap, reset_envelope
        Coordinated reset: the number of sites; the share by which an oscillator feels those that are not its own; and
        the envelope, which is ``"burst"``, ``"optimal"``, ``"rival"`` or ``"beat"``.
    noise, reset_amplitude, reset_coupling, reset_spread
        Its noise σ, and the amplitude, coupling and spread of its synchronous population. None derives each from
        `amplitude`, `coupling` and `spread`.
    beat
        Whether the rival is the beat of temporal interference, at `power`. ``rival=Envelope.beat()`` sets it too, and
        any other `rival` clears it.
    drive_goal, drive_limit, drive_ratio, drive_strength
        The drive: ``"band"`` or ``"speed"``; ``"power"`` or ``"peak"``; (oscillations, periods of the drive); and its
        root mean square or its peak, as the limit says. None chooses a strength at which the theory holds.
    stage, simulated
        Whether the design is ``"designed"``, ``"verified"`` or ``"corrected"``, which a new request takes back to the
        first; and whether the drive is checked by simulation.
    file_format, sample_rate, file_periods, volts
        The downloaded stimulus: the `format`, `sample_rate`, `periods` and `volts` of `stimulus_bytes`.
    text
        The model's equations as they were typed, comments and all, or None. It follows a change of parameters, and is
        dropped if it is not of `model`.
    views
        Each widget's own settings and zoom, by the name of its class. Widgets keep this up to date for `save`.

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

    model = Setting(fitzhugh_nagumo(), check.instance, Model)
    curve = Setting(None, check.instance, PeriodicCurve)
    power = Setting(PAPER_POWER, check.number, 0, 1)
    amplitude = Setting(19.5, check.number, 0)
    carrier_ratio = Setting(PAPER_RATIO, check.whole, 1, MAX_CARRIER_RATIO)
    carrier = Setting(Carrier.cosine(), check.instance, Carrier)
    rival = Setting(None, pulse_list)
    spacing = Setting(0.5, check.number, 0, 1)
    invert_optimal = Setting(False, flag)
    invert_rival = Setting(False, flag)
    method = Setting("direct", check.choice, METHODS)
    oscillators = Setting(300, check.whole, 1)
    spread = Setting((-0.002, 0.001), interval)
    coupling = Setting(0.001, check.number)
    seed = Setting(0, check.whole, 0, 2**53)
    free_periods = Setting(300, check.whole, 0)
    periods = Setting(300, check.whole, 3)
    band = Setting(None, interval)
    cap = Setting(None, check.positive)
    margin = Setting(0.05, check.number, 0, 10)
    hold_frequency = Setting(False, flag)
    drawing = Setting(None, shape)
    sites = Setting(4, check.whole, 1, MOST_SITES)
    overlap = Setting(0.0, check.number, 0, 1)
    reset_envelope = Setting("burst", check.choice, ("burst", "optimal", "rival", "beat"))
    noise = Setting(None, check.number, 0)
    reset_amplitude = Setting(None, check.number, 0)
    reset_coupling = Setting(None, check.number)
    reset_spread = Setting(None, interval)
    beat = Setting(False, flag)
    drive_goal = Setting("band", check.choice, GOALS)
    drive_limit = Setting("power", check.choice, LIMITS)
    drive_ratio = Setting((1, 1), lambda _, ratio: checked_ratio(ratio))
    drive_strength = Setting(None, check.number, 0, 1e50)
    stage = Setting("designed", check.choice, ("designed", "verified", "corrected"))
    simulated = Setting(False, flag)
    file_format = Setting("csv", check.choice, FORMATS)
    sample_rate = Setting(None, check.positive)
    file_periods = Setting(None, check.whole, 1, 1e9)
    volts = Setting(None, check.positive)
    text = Setting(None, check.instance, str)
    views = Setting({}, view_table).tag(setting=False)

    def __init__(self, model: Model | None = None, **settings: Any) -> None:
        super().__init__()
        self._updating, self.views = False, {}
        self._scaled_for: Any = _identity(self.model, None)
        self.update(**settings, **({} if model is None else {"model": model}))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*DESIGN_REQUEST, "rival", "text") and not getattr(self, "_updating", True):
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
        views = changes.pop("views", None)  # for last, since widgets change their views as they follow the rest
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
        settings = freeze(Settings, self, values)
        return vars(suitable_scaling(settings.z, settings.frequency, given.get("carrier_ratio")))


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
