"""What the title of a column of values says about them: the kind of curve, its sign, and whether they are ratios."""

import re
import unicodedata

import numpy as np

from ..._support.checks import Array
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.curve import Kind

_KINDS: dict[Kind, re.Pattern[str]] = {
    "effective": re.compile(r"(?<![a-z])z[\s_{(]*eff|effective[\s_]*(?:prc|phase)", re.IGNORECASE),
    "ordinary": re.compile(r"(?<![a-z])(?:ordinary|infinitesimal|iprc)(?![a-z])", re.IGNORECASE),
}
# These match a title in lower case, with no spaces or underscores.
_CHANGED, _FREE = r"(?:[tp][1ip']?|isi1?|tpert\w*|tstim)", r"(?:[tp][0o]?|isi0|tfree|tmean)"
_RATIO = re.compile(
    rf"(?<![-+δ∆d]){_CHANGED}/{_FREE}(?![-+\d])|(?:period|isi|interval)ratio"
    r"|(?:normali[sz]ed|relative)(?:period|isi|interval|cyclelength)(?!change|shift)"
)
_DELAY = re.compile(rf"[tp][1ip]-[tp][0o]|{_CHANGED}/{_FREE}\)?-1|^(?!.*(?:advance|neg|[(<=]-)).*delay")
_SHARE_OF_CYCLE = re.compile(r"cycles?(?![a-z])|[(\[/](?:rad|radians?|deg|degrees?|°)(?![a-z])|/[tp][0o](?![a-z\d])")


def titled_kind(title: str) -> Kind | None:
    """The kind of curve, if the title settles it."""
    found = [kind for kind, pattern in _KINDS.items() if pattern.search(title)]
    return found[0] if len(found) == 1 else None


def as_shifts(values: Array, title: str, advance: str | None, period: float | None) -> tuple[Array, str]:
    """The values as shifts of phase, and the sign with which they count an advance. `advance` is the user's word."""
    plain = _plain(title)
    if _RATIO.search(plain) and not _DELAY.search(plain):
        if not 0.4 < np.median(values) < 1.6:
            raise AmhfError(
                f"Its title {title!r} names a ratio of periods, but the values do not lie around 1. If they are "
                "shifts, title them 'advance' or 'delay'."
            )
        return 1 - values, "positive"
    for free in (1, period or 1):
        around = 0.5 * free < values.min() <= 1.02 * free and 0.98 * free <= values.max() < 1.5 * free
        if around and advance is None and not titled_kind(title):
            raise AmhfError(
                f"Its values all lie around {free:g}, as stimulated periods do, and such a table must be turned over. "
                f"If so, {'divide them by the period and ' * (free != 1)}title the column T1/T0. If they are shifts, "
                f"say how they count an advance, with {term('advance=')}."
            )
    return values, advance or ("negative" if _DELAY.search(plain) else "positive")


def is_shift_of_phase(title: str) -> bool:
    """Whether the values are shares of a cycle, which only the size of the kick can turn into a PRC."""
    return bool(_SHARE_OF_CYCLE.search(_plain(title)) or _RATIO.search(_plain(title)))


def _plain(title: str) -> str:
    return re.sub(r"[\s_${}]", "", unicodedata.normalize("NFKC", title).lower().replace("−", "-").replace("′", "'"))
