"""The package's errors and its warning."""


class AmhfError(ValueError):
    """The base of every error that the package raises. The message names the cause and what to change.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.van_der_pol().replace(time_unit="weeks")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    amhf_widgets.errors.AmhfError: time_unit must be one of 'us', 'ms', ...
    """


class ModelError(AmhfError):
    """The equations cannot be read, or the theory does not cover them.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.Model({"x": "-k*x"})  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    amhf_widgets...: In the equation for x: 'k' is not defined. ...
    """


class NoLimitCycleError(AmhfError):
    """The model settles on no attracting cycle from its initial state.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.reduce(amhf.models.fitzhugh_nagumo(I=0))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    amhf_widgets.errors.NoLimitCycleError: ...
    """


class AmhfWarning(UserWarning):
    """A result was computed, but a setting lies outside the range where it can be trusted.

    The result keeps the same text in its `warnings`.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=amhf.AmhfWarning):
    ...     stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 0.1)]), 1.0, 1.0, carrier_ratio=10)
    >>> bool(stimulus.warnings)
    True
    """
