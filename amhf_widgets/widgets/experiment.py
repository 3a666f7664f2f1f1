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
from ..design.drive_rivals import LIMITS
from ..design.drives import GOALS
from ..design.scaling import PAPER_POWER, PAPER_RATIO, Scaling, suitable_scaling
from ..errors import AmhfError
from ..files import experiments
from ..models.gallery import fitzhugh_nagumo
from ..models.model import Model
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope
from ..waveforms.ratios import checked_ratio
from ..waveforms.whole_cycles import MAX_CARRIER_RATIO
from .core.settings import Settings, freeze
from .core.traits import Setting, flag, interval, pulse_list, shape

_SCALED = {item.name for item in dataclasses.fields(Scaling)}
_DERIVED = ("band", "cap", "noise", "reset_amplitude", "reset_coupling", "reset_spread")
"""These suit only one oscillator, and None has them derived from the scaled ones."""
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

    def __init__(self, model: Model | None = None, **settings: Any) -> None:
        super().__init__()
        self._updating = False
        self._scaled_for: Any = _identity(self.model, None)
        self.update(**settings, **({} if model is None else {"model": model}))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("model", "curve", "rival") and not getattr(self, "_updating", True):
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
        if "rival" in changes:
            changes.setdefault("beat", False)
        if "model" in changes:
            changes.setdefault("curve", None)
        after = self.values() | changes
        if _identity(after["model"], after["curve"]) != _identity(self.model, self.curve):
            changes.setdefault("drive_strength", None)
        if "curve" in changes and (identity := _identity(after["model"], after["curve"])) != self._scaled_for:
            # An oscillator with no cycle cannot be scaled yet; its widgets will say why.
            with contextlib.suppress(AmhfError):
                changes = dict.fromkeys(_DERIVED) | self._suited(after, changes) | changes
                self._scaled_for = identity
        with self.hold_trait_notifications():
            self._updating = True
            try:
                for name, value in changes.items():
                    setattr(self, name, value)
            finally:
                self._updating = False

    def reset(self) -> None:
        """Go back to the paper's settings, oscillator included."""
        self.update(**self.trait_defaults(setting=True))  # type: ignore[arg-type]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write every setting as JSON, the model's equations included.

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
        return write_atomically(path, experiments.encode(self.values()))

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
    known: dict[str, Any] = experiment.traits(setting=True)
    for name in settings.keys() - known.keys():
        raise _unknown(name)
    return {name: known[name].validate(experiment, value) for name, value in settings.items()}


def _unknown(name: str) -> AmhfError:
    known = Experiment.class_traits(setting=True)
    return AmhfError(f"An experiment has no setting {name!r}.{check.suggestion(name, known)}")


def _identity(model: Model, curve: PeriodicCurve | None) -> Any:
    """What makes one oscillator another, as opposed to the same one with other parameters."""
    return curve or (model.name, model.equations, model.definitions, model.stimulated)
