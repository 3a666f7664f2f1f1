"""What the title of a column says: the column's role, its unit, and the kind and sign of its values."""

import re
import unicodedata

import numpy as np

from ..._support.checks import SECONDS, Array
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.curve import Kind
from ...waveforms.measured import UNSCALED


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


_PHASE_TITLE = _words(
    r"(?:phases?|fase|faze|faza|theta|phi|angle|time|zeit|temps|tiempo|[θϑφϕ])\d*"
    r"|^t(?![\d\s_]*/\s*[TP]_?[0₀])|^(?-i:t)\s*/"
)
_VALUE_TITLE = re.compile(
    _words(r"(?:shift|response|advance|delay|change|reset|resetting|delta|prc|^z|zeff)\d*").pattern + "|[Δ∆]",
    re.IGNORECASE,
)
_ERROR_TITLE = _words(r"(?:s\.?d|s\.?e(?:\.?m)?|std|stde?v|std?err|err|errors?|deviation|uncertainty|sigma|σ)\d*")
INDEX_TITLE = re.compile(r"|#|index|idx|row|no\.?|nr\.?|id|sample|unnamed: 0", re.IGNORECASE)
_SERIAL = r"(?:#|no\.?|nr\.?|num|number|id|index|idx)"
LABEL_TITLE = re.compile(
    rf"(?:trial|sweep|run|rep|repeat|repetition|replicate|episode|session|block|group|condition)[\s_.]*{_SERIAL}?"
    rf"|(?:cell|neuron|subject|animal|sample|row)[\s_.]*{_SERIAL}|id|index|idx",
    re.IGNORECASE,
)
CELL_TITLE = re.compile(rf"(?:cell|neuron|unit|subject|animal)s?[\s_.]*(?:{_SERIAL}|names?)?|name", re.IGNORECASE)
_PERIOD_TITLE = re.compile(
    r"(?:(?:free|mean|natural|firing|baseline)[\s_]*)*(?:(rate|freq(?:uency)?)|period|isi|t0)(?:[\s_]*[(\[/_ ](.+))?",
    re.IGNORECASE,
)
_PER_CHARGE = re.compile(
    r"(?P<shift>cycle|rad|deg)[a-z]*\s*(?:/|per)[\s(]*(?P<prefix>[pnuµμm])(?:C|A[\s·*×./-]*(?P<milli>m?)s)(?![a-z])",
    re.IGNORECASE,
)

# The first match counts, so 'time/T' is a fraction, and 'phase (ms)' a time.
_UNIT_TITLES = {
    "percent": re.compile(rf"[%]|per ?cent|prozent|{_words('pct').pattern}", re.IGNORECASE),
    "degrees": re.compile(rf"[°º]|{_words('deg|degs|degrees?').pattern}", re.IGNORECASE),
    "fraction": re.compile(
        rf"/\s*\(?\s*(?:2\s*\*?\s*(?:π|pi)|(?-i:T)\b|period)|{_words('fraction|frac|cycles|normali[sz]ed').pattern}",
        re.IGNORECASE,
    ),
    "radians": _words("rad|rads|radians?"),
    "time": re.compile(
        _words(r"(?:time|zeit|temps|tiempo|^t)\d*|[mµμu]s|m?sec|seconds?|min|minutes?|hours?|hrs?|days?").pattern
        + r"|[(\[/_ ]\s*[sh]\s*[)\]]?$",
        re.IGNORECASE,
    ),
}
_TIME_UNITS = {
    "us": _words("[uµμ]s(?:ec)?|microseconds?"),
    "ms": _words("ms(?:ec)?|milliseconds?"),
    "s": _words("(?<!['’])s|secs?|seconds?"),
    "min": _words("mins?|minutes?"),
    "h": _words("h|hrs?|hours?"),
    "day": _words("(?<!of )days?"),
}
_PI = re.compile(r"(2\s*[*·×]?\s*)?(?:π|(?<![a-z])pi(?![a-qs-z]))", re.IGNORECASE)
_KINDS: dict[Kind, re.Pattern[str]] = {
    "effective": re.compile(r"(?<![a-z])z[\s_{(]*eff|effective[\s_]*(?:prc|phase)", re.IGNORECASE),
    "ordinary": re.compile(r"(?<![a-z])(?:ordinary|infinitesimal|iprc)(?![a-z])", re.IGNORECASE),
}
_LEADING_UNIT = re.compile(r"[(\[_]\s*([^\W\d_]+)\s*(?:[)\]/]|$)")

# These match a title in lower case, with no spaces or underscores.
_CHANGED, _FREE = r"(?:[tp]|isi)(?:[1ip']|pert[a-z]*|stim|new)?", r"(?:[tp]|isi)(?:[0o]|free|mean|control)"
_LONGER = re.compile(rf"{_CHANGED}-{_FREE}|{_CHANGED}/{_FREE}\)?-1")
_RATIO = re.compile(
    rf"(?<![-+δ∆d]){_CHANGED}/{_FREE}(?![-+\d])|[tp]1/[tp]\b|(?:period|isi|interval)ratio"
    r"|(?:normali[sz]ed|relative)(?:period|isi|interval|cyclelength)(?!change|shift)"
)
_INVERSE_RATIO = re.compile(rf"(?<![-+]){_FREE}/{_CHANGED}(?![-+\do])")
_EARLIER, _LATER = "advance|shorten|earl", "delay|lengthen|later"
_PLUS, _MINUS = r"\+|pos[a-z]*|>0", r"-(?![a-z])|neg[a-z]*|<0"
_SHARE_OF_CYCLE = re.compile(r"cycles?(?![a-z])|[(\[/](?:rad|radians?|deg|degrees?|°)(?![a-z])|/[tp][0o](?![a-z\d])")


def names_phase(title: str) -> bool:
    """Whether a column's title says that it holds the phase, and not a shift of phase."""
    return bool(_PHASE_TITLE.search(title)) and not (_VALUE_TITLE.search(title) or _ERROR_TITLE.search(title))


def names_value(title: str) -> bool:
    """Whether a column's title says that it holds the response, and not its error."""
    return bool(_VALUE_TITLE.search(title)) and not _ERROR_TITLE.search(title)


def names_error(title: str) -> bool:
    """Whether a column's title says that it holds errors. One such as 'advance ± SEM' holds values."""
    return bool(_ERROR_TITLE.search(title)) and not re.search(r"\w.*(?:±|\+/?-)", title)


def titled_time_unit(title: str) -> str:
    """The unit of time that the title of a column of phases names, or nothing."""
    found = [name for name, pattern in _TIME_UNITS.items() if pattern.search(title)]
    return found[0] if len(found) == 1 else ""


def titled_period(title: str) -> tuple[bool, str] | None:
    """If a title names the free period or the rate: whether it is the rate, and the unit of time, if any."""
    if not (found := _PERIOD_TITLE.fullmatch(title)):
        return None
    unit = found[2] or ""
    return bool(found[1]), "ms" if "khz" in unit.lower() else "s" if "hz" in unit.lower() else titled_time_unit(unit)


def per_charge(title: str, seconds: float) -> tuple[float, str]:
    """For a shift of phase per charge, the factor to our unit at a period of these seconds, and the unit of current."""
    if not (found := _PER_CHARGE.search(title)):
        return 0.0, ""
    cycle = {"cycle": 1, "rad": 2 * np.pi, "deg": 360}[found["shift"].lower()]
    return seconds * (1e3 if found["milli"] else 1) / cycle, f"{found['prefix'].lower()}A"


def charge_per(title: str, time_unit: str) -> str:
    """For a time gained per charge, such as 'ms/pC', the unit of the current that goes with this unit of time."""
    found = re.search(r"s\s*/\s*([pnuµμ]C)(?![a-z])", title)
    return f"{found[1]}/{time_unit}" if found and time_unit else ""


def titled_phase_unit(title: str, span: float) -> str | None:
    """The unit that a title gives to phases of this span. A π or 2π is the unit, unless it is the end of a range."""
    doubles = _PI.findall(title)
    if len(doubles) == 1 and not re.search(r"\d", _PI.sub("", title)) and span <= 2.5:
        return "fraction" if doubles[0] else "pi"
    if not 50 <= span <= 125:
        title = title.removeprefix("%")  # it marks a comment in MATLAB
    return next((name for name, pattern in _UNIT_TITLES.items() if pattern.search(title)), None)


def titled_kind(title: str) -> Kind | None:
    """The kind of curve, if the title settles it."""
    found = [kind for kind, pattern in _KINDS.items() if pattern.search(title)]
    return found[0] if len(found) == 1 else "ordinary" if not found and _PER_CHARGE.search(title) else None


def as_shifts(values: Array, title: str, kind: Kind | None, advance: str | None) -> tuple[Array, str, float]:
    """The values as shifts, the sign with which they count an advance, and the factor that their errors need."""
    plain, middle = _plain(title), float(np.median(values))
    if re.search("newphase|cophase|transition", plain) and not re.search("shift|old", plain):
        raise AmhfError(
            f"Its column {title!r} holds new phases, which make a phase transition curve. Subtract the old phase from "
            "each, to within half a cycle, and title the result 'advance'."
        )
    inverse = _INVERSE_RATIO.search(plain)
    if (inverse or _RATIO.search(plain)) and not _LONGER.search(plain):
        if not 0.4 < middle / (whole := 100 if middle > 10 else 1) < 1.6 or values.min() <= 0:
            raise AmhfError(
                f"Its title {title!r} names a ratio of periods, but the values do not lie around 1. If they are "
                "shifts, title them 'advance' or 'delay'."
            )
        return 1 - (whole / values if inverse else values / whole), "positive", 1 / whole
    # A response comes near zero somewhere in the cycle, and a period never does.
    if advance is None and kind != "effective" and 0.5 * middle < values.min() < values.max() < 1.5 * middle:
        raise AmhfError(
            f"Its values all lie around {middle:.3g}, as stimulated periods do, and such a table must be turned over. "
            "If so, give each as a share of the free period, and title the column T1/T0. If they are shifts, say how "
            f"they count an advance, with {term('advance=')}."
        )
    return values, advance or _titled_sign(title), 1.0


def chosen_scale(title: str, scale: float | None, time_unit: str) -> tuple[float, list[str]]:
    """The user's `scale`, or else the factor from the title's unit of time to the curve's; and any warnings."""
    if any(pattern.search(_plain(title)) for pattern in (_SHARE_OF_CYCLE, _RATIO, _INVERSE_RATIO)):
        return (1.0, [UNSCALED]) if scale is None else (scale, [])
    own = titled_time_unit(found[1]) if (found := _LEADING_UNIT.search(title)) else ""
    factor = SECONDS[own] / SECONDS[time_unit] if own and time_unit else 1.0
    reminder = f"The values are in {own} and the period in {time_unit}, so scale must include the factor {factor:.6g}."
    return (factor, []) if scale is None else (scale, [reminder] * (factor != 1))


def _titled_sign(title: str) -> str:
    """How a title counts an advance: by a sign that stands with such a word, or else by what it names."""
    plain, said = _plain(title), set()
    for words, upright in ((_EARLIER, True), (_LATER, False)):
        for signs, plus in ((_PLUS, True), (_MINUS, False)):
            after, before = rf"(?:{words})[a-z]*?[(\[=:]?(?:{signs})", rf"(?:^|[(\[,;])(?:{signs})[=:]?(?:{words})"
            said |= {upright == plus} if re.search(f"{after}|{before}", plain) else set()
    if len(said) > 1:
        raise AmhfError(
            f"The title {title!r} leaves the sign unclear. Say how it counts an advance, with {term('advance=')}."
        )
    later = _LONGER.search(plain) or (re.search(_LATER, plain) and not re.search(_EARLIER, plain))
    return "positive" if (said.pop() if said else not later) else "negative"


def _plain(title: str) -> str:
    """In lower case, with no spaces. A lone dash at the end says that the values have no unit, and is no sign."""
    text = unicodedata.normalize("NFKC", title).lower().replace("−", "-").replace("′", "'")
    return re.sub(r"(?:\s-|\(-\)|\[-\])$|[\s_${}]", "", text)
