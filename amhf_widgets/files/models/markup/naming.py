"""The names that a file's quantities get in the model, and the parameters that a user's names refer to."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from ...._expressions.tree import FUNCTIONS
from ...._support.checks import suggestion
from ...._support.vocabulary import term
from ....errors import ModelError
from ..protocol import is_term
from .listing import Listing
from .mathml import HEADS, walk


class Names:
    """Gives each key a name of our grammar. That is the file's own, unless two would then be the same."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        tables = (listing.rates, listing.formulas, listing.parameters, listing.derived)
        trees = [tree for table in (*tables, listing.starts) for tree in table.values()]
        trees += [body for _, body in listing.functions.values()]
        self._taken = (
            {"t"} if listing.events or any(node.op == "time" for tree in trees for node in walk(tree)) else set()
        )
        self._names: dict[str, str] = {}
        keys = [key for table in tables for key in table if "@" not in key]
        uses = Counter(map(_short, keys))
        as_variable = Counter(map(_short, listing.rates))
        for key in keys:
            short = _short(key)
            alone = uses[short] == 1 or (key in listing.rates and as_variable[short] == 1)
            if (alone or key == short) and short == _legal(short) and short not in self._taken:
                self._names[key] = self._claim(short)
        for key in keys:
            self[key]
        self._taken |= {*FUNCTIONS, *HEADS}

    def __getitem__(self, key: str) -> str:
        if key not in self._names:
            base, added, role = key.rpartition("@")
            wanted = key if not added else f"{self[base]}_{role}" if role else base
            self._names[key] = self._claim(_legal(wanted))
        return self._names[key]

    def is_taken(self, name: str) -> bool:
        """Whether a quantity has this name."""
        return name in self._taken

    def parameter_keys(self, given: Iterable[str]) -> Mapping[str, str]:
        """The key of each parameter that a user names, by its name in the model, in the file, or with its owner.

        A formula counts too, since it may be an input to hold. A quoted term has no key, and is passed over.
        """
        listing, meanings = self._listing, dict[str, list[str]]()
        keys = [*listing.parameters, *listing.derived, *listing.rates, *listing.formulas]
        # A kind of name counts only where no better kind matches.
        for spell in (self.__getitem__, str, _legal, _short, lambda key: listing.titles.get(key, "")):
            found: dict[str, list[str]] = {}
            for key in keys:
                found.setdefault(spell(key), []).append(key)
            meanings = found | meanings
        chosen: dict[str, str] = {}
        for name in (name for name in given if name in meanings or not is_term(name)):
            key = self._parameter_key(name, meanings.get(name, []) if name else [])
            if key in chosen:
                raise ModelError(f"parameters: {chosen[key]!r} and {name!r} are the same parameter. Give one of them.")
            chosen[key] = name
        return {name: key for key, name in chosen.items()}

    def _parameter_key(self, name: str, keys: list[str]) -> str:
        listing = self._listing
        if len(keys) > 1:
            options = ", ".join(self[key] for key in keys[:12])
            raise ModelError(f"parameters: the file has more than one {name!r}. Choose from {options}.")
        if not keys:
            known = [self[key] for key in (*listing.parameters, *listing.derived)]
            options = f" The choices are {', '.join(known[:60])}{', …' * (len(known) > 60)}." if known else ""
            raise ModelError(f"parameters: the model has no {name!r}.{suggestion(name, known)}{options}")
        if keys[0] in listing.rates:
            raise ModelError(
                f"parameters: {name!r} is a variable. To start it elsewhere, load the model and then "
                + term("call model.replace(initial={{**model.initial, {!r}: …}}).").format(self[keys[0]])
            )
        return keys[0]

    def _claim(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted


def _short(key: str) -> str:
    return key.rpartition(".")[2]


def _legal(name: str) -> str:
    return re.sub(r"\W|^(?=\d)|^$", "_", name)
