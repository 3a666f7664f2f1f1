"""Circadian clocks, with time in hours."""

from ..model import Model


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
