"""`Model`, and a gallery of oscillators."""

from .gallery import (
    GALLERY,
    circadian_clock,
    circadian_pacemaker,
    fitzhugh_nagumo,
    hodgkin_huxley,
    morris_lecar,
    stuart_landau,
    subthalamic_neuron,
    thalamic_neuron,
    van_der_pol,
    wang_buzsaki,
    wilson_cowan,
)
from .model import Model
from .text import from_text, to_text

__all__ = [
    "GALLERY",
    "Model",
    "circadian_clock",
    "circadian_pacemaker",
    "fitzhugh_nagumo",
    "from_text",
    "hodgkin_huxley",
    "morris_lecar",
    "stuart_landau",
    "subthalamic_neuron",
    "thalamic_neuron",
    "to_text",
    "van_der_pol",
    "wang_buzsaki",
    "wilson_cowan",
]
