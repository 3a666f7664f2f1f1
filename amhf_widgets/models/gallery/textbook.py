"""Oscillators of two variables, without units."""

from ..model import Model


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
