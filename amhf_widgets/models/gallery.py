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


def subthalamic_neuron(**parameters: float) -> Model:
    """A neuron of the subthalamic nucleus, which deep brain stimulation targets. The current I makes it fire at 20 Hz.

    The preset "spontaneous" has no current, and fires at about 3 Hz.

    Parameters
    ----------
    **parameters
        New values for I, C, the conductance g of Na, K, L, T, Ca and AHP, as in g_Na, and the reversal potential E of
        Na, K, L and Ca.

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
    >>> round(1000 / amhf.reduce(amhf.models.subthalamic_neuron()).period, 1)
    20.0
    """
    return Model(
        {
            "V": "(I - I_Na - I_K - I_T - I_Ca - I_AHP - g_L*(V - E_L))/C",
            "h": "0.75*(gate(V, -39, -3.1) - h)/(1 + 500*gate(V, -57, -3))",
            "n": "0.75*(gate(V, -32, 8) - n)/(1 + 100*gate(V, -80, -26))",
            "r": "0.2*(gate(V, -67, -2) - r)/(40 + 17.5*gate(V, 68, -2.2))",
            "Ca": "-3.75e-5*(I_Ca + I_T + 22.5*Ca)",
        },
        {"I": 15.156, "g_Na": 37.5, "g_K": 45, "g_L": 2.25, "g_T": 0.5, "g_Ca": 0.5, "g_AHP": 9}
        | {"E_Na": 55, "E_K": -80, "E_L": -60, "E_Ca": 140, "C": 1},
        {"V": -56.6, "h": 0.13, "n": 0.29, "r": 0.036, "Ca": 0.186},
        definitions={
            "gate(x, half, slope)": "1/(1 + exp(-(x - half)/slope))",
            "I_Na": "g_Na*gate(V, -30, 15)^3*h*(V - E_Na)",
            "I_K": "g_K*n^4*(V - E_K)",
            "I_T": "g_T*gate(V, -63, 7.8)^3*(gate(r, 0.4, 0.1) - gate(0, 0.4, 0.1))^2*(V - E_Ca)",
            "I_Ca": "g_Ca*gate(V, -39, 8)^2*(V - E_Ca)",
            "I_AHP": "g_AHP*(V - E_K)*Ca/(Ca + 15)",
        },
        name="Subthalamic neuron",
        source="Terman, Rubin, Yew and Wilson (2002), J. Neurosci. 22:2963, as in NESTML's terub_stn, with the "
        "values that it gives for that paper",
        time_unit="ms",
        units={"I": "pA/µm²", "C": "pF/µm²"}
        | dict.fromkeys(["h", "n", "r", "Ca"], "")
        | dict.fromkeys(["V", "E_Na", "E_K", "E_L", "E_Ca"], "mV")
        | dict.fromkeys(["g_Na", "g_K", "g_L", "g_T", "g_Ca", "g_AHP"], "nS/µm²"),
        ranges={
            "I": (0, 60),
            "g_Na": (30, 50),
            "g_K": (30, 60),
            "g_L": (1.5, 3),
            "g_T": (0, 1),
            "g_Ca": (0.2, 1),
            "g_AHP": (4, 20),
            "E_Na": (45, 65),
            "E_K": (-90, -75),
            "E_L": (-65, -50),
            "E_Ca": (100, 160),
            "C": (0.5, 2),
        },
        detuning="I",
        presets={"spontaneous": {"I": 0, "Ca": 0.05}},
    ).with_parameters(**parameters)


def wilson_cowan(**parameters: float) -> Model:
    """Wilson and Cowan's rhythm of an excitatory and an inhibitory population, whose active shares are E and I.

    A drive is added to P, the input of the excitatory population.

    Parameters
    ----------
    **parameters
        New values for the inputs P and Q, the couplings c1 to c4, and the slope a, threshold theta and time constant
        tau of each population, as in a_e and a_i.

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
    >>> amhf.models.wilson_cowan(P=1.5).stimulated
    'P'
    """
    return Model(
        {
            "E": "(-E + (k(a_e, theta_e) - E)*S(c1*E - c2*I + P, a_e, theta_e))/tau_e",
            "I": "(-I + (k(a_i, theta_i) - I)*S(c3*E - c4*I + Q, a_i, theta_i))/tau_i",
        },
        {"P": 1.25, "Q": 0, "c1": 16, "c2": 12, "c3": 15, "c4": 3}
        | {"a_e": 1.3, "a_i": 2, "theta_e": 4, "theta_i": 3.7, "tau_e": 8, "tau_i": 8},
        {"E": 0.27, "I": 0.16},
        "P",
        definitions={
            "S(x, a, theta)": "1/(1 + exp(-a*(x - theta))) - 1/(1 + exp(a*theta))",
            "k(a, theta)": "1 - 1/(1 + exp(a*theta))",
        },
        name="Wilson–Cowan rhythm",
        source="Wilson and Cowan (1972), Biophys. J. 12:1, Fig. 11",
        time_unit="ms",
        units=dict.fromkeys(["E", "I", "P", "Q", "c1", "c2", "c3", "c4", "a_e", "a_i", "theta_e", "theta_i"], "")
        | {"tau_e": "ms", "tau_i": "ms"},
        ranges={
            "P": (1.15, 1.8),
            "Q": (-0.5, 0.2),
            "c1": (15, 17),
            "c2": (11, 15),
            "c3": (13, 16),
            "c4": (1, 4),
            "a_e": (1.27, 1.4),
            "a_i": (1.7, 2.5),
            "theta_e": (3.5, 4.1),
            "theta_i": (3.5, 4.2),
            "tau_e": (5, 9),
            "tau_i": (7.5, 12),
        },
    ).with_parameters(**parameters)


def circadian_pacemaker(**parameters: float) -> Model:
    """The human circadian pacemaker of Forger, Jewett and Kronauer. A drive is added to its light, in lux.

    The variable x follows the core body temperature, x_c is its complement, and n is the share of photoreceptors that
    are used up. They respond to the square root of the light, whose slope is infinite at 0 lux. So the default is dim
    light of 10 lux, and the preset "darkness" has a period but no PRC.

    Parameters
    ----------
    **parameters
        New values for light, the period in darkness tau_x, the stiffness mu, the effect k of light on the period, and
        the photoreceptors' gain G and rates alpha_0 and beta.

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
    >>> amhf.models.circadian_pacemaker(tau_x=24.5).stimulus_unit
    'lux'
    """
    return Model(
        {
            "x": "pi/12*(x_c + B)",
            "x_c": "pi/12*(mu*(x_c - 4*x_c^3/3) - x*((24/(0.99669*tau_x))^2 + k*B))",
            "n": "60*(alpha*(1 - n) - beta*n)",
        },
        {"light": 10, "tau_x": 24.2, "mu": 0.23, "k": 0.55, "G": 33.75, "alpha_0": 0.05, "beta": 0.0075},
        {"x": 1, "x_c": 0, "n": 0.18},
        "light",
        definitions={"B": "G*alpha*(1 - n)*(1 - 0.4*x)*(1 - 0.4*x_c)", "alpha": "alpha_0*sqrt(light/9500)"},
        name="Human circadian pacemaker",
        source="Forger, Jewett and Kronauer (1999), J. Biol. Rhythms 14:533, as in the Forger99 model of HCRSimPY",
        time_unit="h",
        units={"light": "lux", "tau_x": "h", "alpha_0": "1/min", "beta": "1/min", "G": "min"}
        | dict.fromkeys(["x", "x_c", "n", "mu", "k"], ""),
        ranges={
            "light": (1, 200),
            "tau_x": (22, 26),
            "mu": (0.1, 0.5),
            "k": (0, 1),
            "G": (15, 50),
            "alpha_0": (0.02, 0.16),
            "beta": (0.004, 0.015),
        },
        detuning="tau_x",
        presets={"darkness": {"light": 0, "n": 0}},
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
    "Subthalamic neuron": subthalamic_neuron,
    "Wilson–Cowan rhythm": wilson_cowan,
    "Human circadian pacemaker": circadian_pacemaker,
}
"""A function that makes each model, by the model's name."""
