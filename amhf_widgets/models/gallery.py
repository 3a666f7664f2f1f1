"""Ready-made oscillators. Keyword arguments change their parameters.

Each oscillates over the whole range of any one slider, with the other parameters at their defaults.
"""

from collections.abc import Callable
from functools import partial

from .._support import checks as check
from ..errors import ModelError
from .model import Model


def fitzhugh_nagumo(**parameters: float) -> Model:
    """The FitzHugh–Nagumo neuron, with potential v and recovery w: Eq. (23) of the paper, free and uncoupled.

    Parameters
    ----------
    **parameters
        New values for the current I, and for eps, beta and gamma, which are the paper's ε, β and γ.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.fitzhugh_nagumo(I=0.6)
    <Model FitzHugh–Nagumo, I=0.6, eps=0.08, beta=0.7, gamma=0.8>
    """
    return Model(
        {"v": "v - v^3/3 - w + I", "w": "eps*(v + beta - gamma*w)"},
        {"I": 0.5, "eps": 0.08, "beta": 0.7, "gamma": 0.8},
        {"v": 1.0},
        name="FitzHugh–Nagumo",
        source="Novičenko and Ratas, Optimal waveform for the entrainment of oscillators perturbed by "
        "an amplitude-modulated high-frequency force",
        ranges={"I": (0.33, 1.42), "eps": (0.02, 0.2), "beta": (0.3, 0.8), "gamma": (0.4, 1.0)},
        units=dict.fromkeys(["v", "w", "I", "eps", "beta", "gamma"], ""),
        detuning="I",
    ).with_parameters(**parameters)


def stuart_landau(**parameters: float) -> Model:
    """The Stuart–Landau oscillator, which is the normal form of a Hopf bifurcation. Its cycle is a circle.

    Parameters
    ----------
    **parameters
        New values for mu, the square of the radius, and for the angular frequency omega.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.stuart_landau(omega=2)
    <Model Stuart–Landau, mu=1, omega=2>
    """
    return Model(
        {"x": "mu*x - omega*y - x*(x^2 + y^2)", "y": "omega*x + mu*y - y*(x^2 + y^2)"},
        {"mu": 1.0, "omega": 1.0},
        {"x": 1.0},
        name="Stuart–Landau",
        source="The Hopf normal form, as in the oscillator tutorial of brainmass (github.com/chaobrain/brainmass)",
        units=dict.fromkeys(["x", "y", "mu", "omega"], ""),
        ranges={"mu": (0.1, 3.0), "omega": (0.2, 3.0)},
        detuning="omega",
    ).with_parameters(**parameters)


def van_der_pol(**parameters: float) -> Model:
    """The van der Pol oscillator, which is nearly harmonic at small mu and a stiff relaxation oscillator at large mu.

    Parameters
    ----------
    **parameters
        A new value for mu, the strength of the nonlinear damping.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.van_der_pol(mu=5)
    <Model van der Pol, mu=5>
    """
    return Model(
        {"x": "y", "y": "mu*(1 - x^2)*y - x"},
        {"mu": 1.0},
        {"x": 2.0},
        name="van der Pol",
        source="van der Pol's equation, as given in Datta, Bifurcations of a Van der Pol oscillator in a double well "
        "(arXiv:1709.10126)",
        units=dict.fromkeys(["x", "y", "mu"], ""),
        ranges={"mu": (0.1, 10.0)},
    ).with_parameters(**parameters)


def hodgkin_huxley(**parameters: float) -> Model:
    """Hodgkin and Huxley's squid giant axon, which rests near −65 mV and is driven to fire by the current I.

    Parameters
    ----------
    **parameters
        New values for I, the capacitance C, and the conductance g and reversal potential E of Na, K and L, as in g_Na.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.hodgkin_huxley(I=20).variables
    ('V', 'm', 'h', 'n')
    """
    return Model(
        {
            "V": "(I - g_Na*m^3*h*(V - E_Na) - g_K*n^4*(V - E_K) - g_L*(V - E_L))/C",
            "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
            "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
            "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
        },
        {"I": 10, "g_Na": 120, "g_K": 36, "g_L": 0.3, "E_Na": 50, "E_K": -77, "E_L": -54.4, "C": 1},
        {"V": -65, "m": 0.05, "h": 0.6, "n": 0.32},
        name="Hodgkin–Huxley",
        source="Hodgkin and Huxley (1952), as in Brian 2's example hodgkin_huxley_1952, with rest moved to −65 mV",
        time_unit="ms",
        units={"I": "µA/cm²", "C": "µF/cm²"}
        | dict.fromkeys(["m", "h", "n"], "")
        | dict.fromkeys(["V", "E_Na", "E_K", "E_L"], "mV")
        | dict.fromkeys(["g_Na", "g_K", "g_L"], "mS/cm²"),
        ranges={
            "I": (7, 60),
            "g_Na": (112, 180),
            "g_K": (20, 40),
            "g_L": (0.1, 0.5),
            "E_Na": (40, 65),
            "E_K": (-82, -68),
            "E_L": (-62, -45),
            "C": (0.5, 2),
        },
        detuning="I",
    ).with_parameters(**parameters)


def morris_lecar(excitability: int = 1, **parameters: float) -> Model:
    """Morris and Lecar's barnacle muscle fibre.

    Parameters
    ----------
    excitability
        The class: 1 starts firing at zero frequency as I rises, and 2 at a Hopf bifurcation.
    **parameters
        New values for I, C, phi, V1 to V4, and the conductance g and reversal potential E of Ca, K and L, as in g_Ca.

    Returns
    -------
    Model

    Raises
    ------
    AmhfError
        For another class, an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.morris_lecar(2, I=120).name
    'Morris–Lecar, class II'
    """
    if check.number("excitability", excitability) not in (1, 2):
        raise ModelError(f"excitability must be 1 or 2, not {excitability}.")
    if excitability == 1:
        own = {"I": 50, "phi": 0.067, "g_Ca": 4, "V3": 12, "V4": 17.4}
        ranges = {"I": (41, 110), "phi": (0.02, 0.12), "g_Ca": (3.4, 4.8), "g_K": (6.5, 12), "g_L": (1.4, 2.2)}
    else:
        own = {"I": 100, "phi": 0.04, "g_Ca": 4.4, "V3": 2, "V4": 30}
        ranges = {"I": (92, 200), "phi": (0.01, 0.06), "g_Ca": (4.1, 5.4), "g_K": (6, 8.8), "g_L": (1.4, 2.2)}
    return Model(
        {
            "V": "(I - g_Ca*open(V1, V2)*(V - E_Ca) - g_K*n*(V - E_K) - g_L*(V - E_L))/C",
            "n": "phi*(open(V3, V4) - n)*cosh((V - V3)/(2*V4))",
        },
        own | {"g_K": 8, "g_L": 2, "E_Ca": 120, "E_K": -84, "E_L": -60, "V1": -1.2, "V2": 18, "C": 20},
        {"V": 0, "n": 0},
        definitions={"open(half, slope)": "(1 + tanh((V - half)/slope))/2"},
        name=f"Morris–Lecar, class {'I' if excitability == 1 else 'II'}",
        source="Morris and Lecar (1981), Biophys. J. 35:193, with the parameters of Ermentrout and Terman (2010), "
        "Table 3.1, as in the Brain Dynamics Toolbox's MorrisLecar",
        time_unit="ms",
        units={"n": "", "I": "µA/cm²", "C": "µF/cm²", "phi": "1/ms"}
        | dict.fromkeys(["V", "E_Ca", "E_K", "E_L", "V1", "V2", "V3", "V4"], "mV")
        | dict.fromkeys(["g_Ca", "g_K", "g_L"], "mS/cm²"),
        ranges=ranges
        | {"E_Ca": (112, 140), "E_K": (-88, -74), "E_L": (-63, -45), "C": (12, 30)}
        | {"V1": (-3, 0), "V2": (17, 21), "V3": (8, 15) if excitability == 1 else (0, 8)}
        | {"V4": (14, 20) if excitability == 1 else (22, 32)},
        detuning="I",
    ).with_parameters(**parameters)


def wang_buzsaki(**parameters: float) -> Model:
    """Wang and Buzsáki's fast-spiking interneuron of the hippocampus, from their study of the gamma rhythm.

    Parameters
    ----------
    **parameters
        New values for I, C, phi, and the conductance g and reversal potential E of Na, K and L, as in g_Na.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.wang_buzsaki(I=1).variables
    ('V', 'h', 'n')
    """
    return Model(
        {
            "V": "(I - g_Na*m^3*h*(V - E_Na) - g_K*n^4*(V - E_K) - g_L*(V - E_L))/C",
            "h": "phi*(0.07*exp(-(V + 58)/20)*(1 - h) - h/(1 + exp(-(V + 28)/10)))",
            "n": "phi*(0.01*(V + 34)/(1 - exp(-(V + 34)/10))*(1 - n) - 0.125*exp(-(V + 44)/80)*n)",
        },
        {"I": 2.5, "g_Na": 35, "g_K": 9, "g_L": 0.1, "E_Na": 55, "E_K": -90, "E_L": -65, "phi": 5, "C": 1},
        {"V": -65, "h": 0.8, "n": 0.1},
        definitions={
            "m": "alpha_m/(alpha_m + 4*exp(-(V + 60)/18))",
            "alpha_m": "0.1*(V + 35)/(1 - exp(-(V + 35)/10))",
        },
        name="Wang–Buzsáki",
        source="Wang and Buzsáki (1996), J. Neurosci. 16:6402, as in Brian 2's example Wang_Buszaki_1996",
        time_unit="ms",
        units={"h": "", "n": "", "phi": "", "I": "µA/cm²", "C": "µF/cm²"}
        | dict.fromkeys(["V", "E_Na", "E_K", "E_L"], "mV")
        | dict.fromkeys(["g_Na", "g_K", "g_L"], "mS/cm²"),
        ranges={
            "I": (0.2, 10),
            "g_Na": (20, 60),
            "g_K": (6, 20),
            "g_L": (0.02, 0.15),
            "E_Na": (40, 65),
            "E_K": (-100, -75),
            "E_L": (-70, -50),
            "phi": (2, 7),
            "C": (0.5, 2),
        },
        detuning="I",
    ).with_parameters(**parameters)


def thalamic_neuron(**parameters: float) -> Model:
    """The thalamic relay cell of Rubin and Terman's study of deep brain stimulation, firing tonically.

    Parameters
    ----------
    **parameters
        New values for I, C, and the conductance g and reversal potential E of Na, K, T and L, as in g_Na.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.thalamic_neuron(g_T=4).variables
    ('V', 'h', 'r')
    """
    return Model(
        {
            "V": "(I - I_Na - I_K - I_T - g_L*(V - E_L))/C",
            "h": "(gate(-41, -4) - h)*(0.128*exp(-(V + 46)/18) + 4*gate(-23, 5))",
            "r": "(gate(-84, -4) - r)/(28 + exp(-(V + 25)/10.5))",
        },
        {"I": 5, "g_Na": 3, "g_K": 5, "g_T": 5, "g_L": 0.05, "E_Na": 50, "E_K": -90, "E_T": 0, "E_L": -70, "C": 1},
        {"V": -60, "h": 0.5, "r": 0.002},
        definitions={
            "gate(half, slope)": "1/(1 + exp(-(V - half)/slope))",
            "I_Na": "g_Na*gate(-37, 7)^3*h*(V - E_Na)",
            "I_K": "g_K*(0.75*(1 - h))^4*(V - E_K)",
            "I_T": "g_T*gate(-60, 6.2)^2*r*(V - E_T)",
        },
        name="Thalamic neuron",
        source="Rubin and Terman (2004), J. Comput. Neurosci. 16:211, as in the code for Pérez-Cervera, M-Seara and "
        "Huguet, Global phase-amplitude description of oscillatory dynamics via the parameterization method",
        time_unit="ms",
        units={"h": "", "r": "", "I": "µA/cm²", "C": "µF/cm²"}
        | dict.fromkeys(["V", "E_Na", "E_K", "E_T", "E_L"], "mV")
        | dict.fromkeys(["g_Na", "g_K", "g_T", "g_L"], "mS/cm²"),
        ranges={
            "I": (1, 8),
            "g_Na": (2.2, 5),
            "g_K": (4, 8),
            "g_T": (0, 10),
            "g_L": (0.02, 0.15),
            "E_Na": (40, 65),
            "E_K": (-100, -80),
            "E_T": (-20, 40),
            "E_L": (-85, -55),
            "C": (0.5, 1.5),
        },
        detuning="I",
    ).with_parameters(**parameters)


def circadian_clock(**parameters: float) -> Model:
    """The circadian clock of Neurospora, in which the protein FRQ enters the nucleus and represses its own gene.

    M is the messenger RNA, and F_C and F_N are the protein in the cytosol and the nucleus. Light raises the
    rate of transcription, so the stimulus drives M.

    Parameters
    ----------
    **parameters
        New values for the rates v_s, v_m, v_d, k_s, k_1 and k_2, and the constants K_I, K_m and K_d.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        For an unknown parameter, or a value that is not a finite number.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.circadian_clock(v_s=1.8).time_unit
    'h'
    """
    return Model(
        {
            "M": "v_s*K_I^4/(K_I^4 + F_N^4) - v_m*M/(K_m + M)",
            "F_C": "k_s*M - v_d*F_C/(K_d + F_C) - k_1*F_C + k_2*F_N",
            "F_N": "k_1*F_C - k_2*F_N",
        },
        {"v_s": 1.6, "v_m": 0.505, "v_d": 1.4, "k_s": 0.5, "k_1": 0.5, "k_2": 0.6, "K_I": 1, "K_m": 0.5, "K_d": 0.13},
        {"M": 0.1, "F_C": 0.1, "F_N": 0.1},
        name="Circadian clock",
        source="Leloup, Gonze and Goldbeter (1999), PubMed 10643740, as in BioModels entry BIOMD0000000299",
        time_unit="h",
        units=dict.fromkeys(["M", "F_C", "F_N", "K_I", "K_m", "K_d"], "nM")
        | dict.fromkeys(["v_s", "v_m", "v_d"], "nM/h")
        | dict.fromkeys(["k_s", "k_1", "k_2"], "1/h"),
        ranges={
            "v_s": (0.8, 2.5),
            "v_m": (0.35, 1.0),
            "v_d": (0.8, 2.5),
            "k_s": (0.3, 1.0),
            "k_1": (0.25, 1.0),
            "k_2": (0.3, 1.2),
            "K_I": (0.6, 2.0),
            "K_m": (0.1, 1.0),
            "K_d": (0.05, 0.2),
        },
        detuning="v_m",
    ).with_parameters(**parameters)


GALLERY: dict[str, Callable[[], Model]] = {
    "FitzHugh–Nagumo": fitzhugh_nagumo,
    "Stuart–Landau": stuart_landau,
    "van der Pol": van_der_pol,
    "Hodgkin–Huxley": hodgkin_huxley,
    "Morris–Lecar, class I": partial(morris_lecar, 1),
    "Morris–Lecar, class II": partial(morris_lecar, 2),
    "Wang–Buzsáki": wang_buzsaki,
    "Thalamic neuron": thalamic_neuron,
    "Circadian clock": circadian_clock,
}
"""A function that makes each model, by the model's name."""
