"""Entraining oscillators with amplitude-modulated high-frequency (AMHF) stimuli.

The engine imports without bqplot; widgets load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import figures, models  # noqa: F401 (figures lets results show themselves)
from .design.cells import SharedDrive, weakest_drive
from .design.drives import optimal_drive
from .design.pontryagin import PowerCurve, Solution, optimal_envelope, pontryagin_candidates, power_curve
from .design.stimuli import cheapest_stimulus, optimal_stimulus
from .design.trains import optimal_train
from .errors import AmhfError, AmhfWarning, ModelError, NoLimitCycleError
from .files.curves import load_curve, load_curves
from .files.export.save import save_pulse_times, save_stimulus, stimulus_bytes
from .files.models.model_files import load_model
from .files.recordings import Recording, load_recording
from .locking.phase_equation import Band, LockedPhases, envelope_gain, interaction, locked_phases, locking_interval
from .locking.timing import locking_time, slip_rate
from .models.model import Model
from .reduction.detuning import parameter_for_frequency
from .reduction.phase_reduction import Reduction, reduce
from .reduction.recordings import estimate_prc
from .simulation.bursts import measure_effective_prc
from .simulation.edges.band import SimulatedBand, simulated_locking_interval
from .simulation.quietest import Quieting, quietest_stimuli
from .simulation.runs import Run, simulate
from .simulation.tongue_map import TongueMap, tongue_map
from .simulation.verification import Verification, verify_stimulus
from .sweeps.grid import sweep
from .waveforms.carrier import Carrier
from .waveforms.curve import PeriodicCurve
from .waveforms.drive import Drive, Pulse
from .waveforms.envelope import Envelope
from .waveforms.measured import MeasuredCurve
from .waveforms.stimulus import Stimulus

if TYPE_CHECKING:
    from .widgets.arnold_tongue import ArnoldTongueWidget
    from .widgets.carrier import CarrierWidget
    from .widgets.coordinated_reset import CoordinatedResetWidget
    from .widgets.design import DesignWidget
    from .widgets.drive import DriveWidget
    from .widgets.ensemble import EnsembleWidget
    from .widgets.envelope import EnvelopeWidget
    from .widgets.experiment import Experiment
    from .widgets.locking import LockingWidget
    from .widgets.model import ModelWidget
    from .widgets.phase_plane import PhasePlaneWidget
    from .widgets.phase_response import PhaseResponseWidget
    from .widgets.power_curve import PowerCurveWidget
    from .widgets.recording import RecordingWidget
    from .widgets.workbench import Workbench

__version__ = "0.2.0"

_LAZY = {
    "ArnoldTongueWidget": "widgets.arnold_tongue",
    "CarrierWidget": "widgets.carrier",
    "CoordinatedResetWidget": "widgets.coordinated_reset",
    "DesignWidget": "widgets.design",
    "DriveWidget": "widgets.drive",
    "EnsembleWidget": "widgets.ensemble",
    "EnvelopeWidget": "widgets.envelope",
    "Experiment": "widgets.experiment",
    "LockingWidget": "widgets.locking",
    "ModelWidget": "widgets.model",
    "PhasePlaneWidget": "widgets.phase_plane",
    "PhaseResponseWidget": "widgets.phase_response",
    "PowerCurveWidget": "widgets.power_curve",
    "RecordingWidget": "widgets.recording",
    "Workbench": "widgets.workbench",
}

__all__ = [
    "AmhfError",
    "AmhfWarning",
    "ArnoldTongueWidget",
    "Band",
    "Carrier",
    "CarrierWidget",
    "CoordinatedResetWidget",
    "DesignWidget",
    "Drive",
    "DriveWidget",
    "EnsembleWidget",
    "Envelope",
    "EnvelopeWidget",
    "Experiment",
    "LockedPhases",
    "LockingWidget",
    "MeasuredCurve",
    "Model",
    "ModelError",
    "ModelWidget",
    "NoLimitCycleError",
    "PeriodicCurve",
    "PhasePlaneWidget",
    "PhaseResponseWidget",
    "PowerCurve",
    "PowerCurveWidget",
    "Pulse",
    "Quieting",
    "Recording",
    "RecordingWidget",
    "Reduction",
    "Run",
    "SharedDrive",
    "SimulatedBand",
    "Solution",
    "Stimulus",
    "TongueMap",
    "Verification",
    "Workbench",
    "cheapest_stimulus",
    "envelope_gain",
    "estimate_prc",
    "interaction",
    "load_curve",
    "load_curves",
    "load_model",
    "load_recording",
    "locked_phases",
    "locking_interval",
    "locking_time",
    "measure_effective_prc",
    "models",
    "optimal_drive",
    "optimal_envelope",
    "optimal_stimulus",
    "optimal_train",
    "parameter_for_frequency",
    "pontryagin_candidates",
    "power_curve",
    "quietest_stimuli",
    "reduce",
    "save_pulse_times",
    "save_stimulus",
    "simulate",
    "simulated_locking_interval",
    "slip_rate",
    "stimulus_bytes",
    "sweep",
    "tongue_map",
    "verify_stimulus",
    "weakest_drive",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_LAZY[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
