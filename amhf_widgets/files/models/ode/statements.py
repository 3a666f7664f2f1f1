"""A file's statements in today's syntax: comments dropped, continued lines joined and arrays written out."""

import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...._expressions.limits import MAX_ARRAY, MAX_FILE_SIZE, MAX_STATEMENTS
from ...._expressions.parser import NAME, NUMBER, error_at
from ....errors import ModelError

_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\.?\s*([0-9]{1,9})\s*\]")
_BRACKETS = re.compile(r"(?<!\bint)\[[^][]*\]", re.IGNORECASE)  # int[…]{…} is an integral
_INDEX = re.compile(r"\[(?:([0-9]{1,9})|j(?:([-+*])([0-9]{1,9}))?)\]")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_END = re.compile(r"(d|do|don|done)[.;]?|done\s+[^=\s].*", re.IGNORECASE)
_ENTRY = re.compile(r"([^\s,;=]+)(?:\s*(=)\s*([^\s,;]*))?|=")
_OLD_FUNCTION = re.compile(r"\S+\s+(\S+)\s+([1-9])\s+")
_ODD = r"\w[\w.$+-]*"
_ODD_HEAD = re.compile(rf"(?:d({_ODD})\s*/\s*dt|!?({_ODD})'?)\s*=", re.IGNORECASE)
_LIST = re.compile(r"[pn][^\s=/'(]*\s+[^\s=]", re.IGNORECASE)
_ODD_ENTRY = re.compile(rf"(?<=[\s,])({_ODD})\s*=")
_MOST_ODD = 200
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Span:
    """Some text, and where in the file each of its characters stood, so that a caret can find it."""

    file: str
    text: str
    offsets: Sequence[int]
    """There is one for each character, and one more for the end of the span."""

    def part(self, start: int, stop: int | None = None) -> "Span":
        """A slice, without the spaces at its ends."""
        text = self.text[start:stop]
        start += len(text) - len(text.lstrip())
        text = text.strip()
        return Span(self.file, text, self.offsets[start : start + len(text) + 1])

    def replaced(self, changes: Iterable[tuple[int, int, str]]) -> "Span":
        """A copy with each stretch (start, stop, new text) replaced. They come from the left, and do not overlap."""
        pieces: list[str] = []
        offsets: list[int] = []
        done = 0
        for start, stop, text in changes:
            pieces += [self.text[done:start], text]
            offsets += [*self.offsets[done:start], *[self.offsets[start]] * len(text)]
            done = stop
        return Span(self.file, "".join(pieces) + self.text[done:], [*offsets, *self.offsets[done:]]) if pieces else self

    def uncommented(self) -> "Span":
        """The text before a % sign."""
        return self.part(0, len(self.text.partition("%")[0]))

    def closed_up(self) -> "Span":
        """A copy without its spaces."""
        return self.replaced((*gap.span(), "") for gap in re.finditer(r"\s+", self.text))

    @property
    def source(self) -> str:
        """What stands in the file, before any index was written out."""
        return self.file[self.offsets[0] : self.offsets[-1]]

    @property
    def line(self) -> int:
        """The number of the line on which it starts."""
        return self.file.count("\n", 0, self.offsets[0]) + 1

    def error(self, reason: str, column: int = 0) -> ModelError:
        """A refusal that shows the file's own line."""
        return error_at(self.file, self.offsets[min(column, len(self.text))], reason)


class Notes:
    """Warnings about places that XPPAUT reads, but not as they look. Those that may change the equations lead."""

    def __init__(self) -> None:
        self._found: dict[int, tuple[bool, Span, str]] = {}

    def add(self, place: Span, reason: str, *, matters: bool = False) -> None:
        """Note something about the text at `place`."""
        self._found.setdefault(place.offsets[0], (not matters, place, reason))

    def withdraw(self, place: Span) -> None:
        """Forget what was noted about `place`."""
        self._found.pop(place.offsets[0], None)

    def messages(self) -> list[str]:
        """Each with the file's own line and a caret."""
        notes = [self._found[offset] for offset in sorted(self._found, key=lambda key: (self._found[key][0], key))]
        shown = [str(place.error(reason)) for _, place, reason in notes[:_MOST_SHOWN]]
        if rest := list(dict.fromkeys(place.line for _, place, _ in notes[_MOST_SHOWN : 10 * _MOST_SHOWN])):
            shown.append(f"There are more such places, on lines {', '.join(map(str, sorted(rest)))}.")
        return shown


def statements(file: str, notes: Notes) -> list[tuple[Span, bool]]:
    """Each statement up to `done`, and whether it stands in a block of arrays."""
    return _respelled(_modernised(list(_expanded(file))), notes)


def entries(span: Span) -> Iterator[tuple[Span, Span | None]]:
    """The names and values. A name with no equals sign has the value None, and a stray sign comes as a name."""
    span = span.uncommented()
    for match in _ENTRY.finditer(span.text):
        name = span.part(*match.span(1 if match[1] else 0))
        yield name, span.part(*match.span(3)) if match[2] else None


def _expanded(file: str) -> Iterator[tuple[Span, bool]]:
    count = size = 0
    for lines, indices, in_block in _blocks(file):
        count += len(lines) * len(indices or [0])
        size += sum(len(line.text) for line in lines) * len(indices or [0])
        if count > MAX_STATEMENTS or size > MAX_FILE_SIZE:
            raise lines[0].error(
                f"With its arrays written out, the file passes the limit of {MAX_STATEMENTS:,} statements "
                f"or {MAX_FILE_SIZE:,} characters."
            )
        for index in indices or [None]:
            for line in lines:
                yield _substituted(line, index), in_block


def written_out(text: Span) -> list[Span]:
    """A part of a statement, once for each index if it names a range."""
    return [_substituted(text, index) for index in _indices(text, text.text) or [None]]


def _blocks(file: str) -> Iterator[tuple[list[Span], range | None, bool]]:
    """Lines that repeat together, the values that j takes, and whether they stand between %[1..n] and %."""
    lines = _lines(file)
    for line in lines:
        if not line.text.startswith("%"):
            # An event or a set may name a range without being repeated.
            yield [line], _indices(line, line.text.partition("{")[0]), False
        elif line.text.startswith("%[") and (indices := _indices(line, line.text)):
            block: list[Span] = []
            for inner in lines:
                if inner.text.startswith("%"):
                    break
                block.append(inner)
            else:
                raise line.error("This block of arrays is never closed. End it with a line that holds only %.")
            if block:
                yield block, indices, True


def _indices(line: Span, text: str) -> range | None:
    if not (match := _RANGE.search(text)):
        return None
    indices = range(int(match[1]), int(match[2]) + 1)
    if not indices:
        raise line.error("An array counts upwards. Write the smaller index first.", match.start())
    if len(indices) > MAX_ARRAY:
        raise line.error(f"This array has {len(indices):,} elements. The limit is {MAX_ARRAY:,}.", match.start())
    return indices


def _lines(file: str) -> Iterator[Span]:
    pieces: list[str] = []
    offsets: list[int] = []
    # The added line completes a statement that ends the file with a backslash.
    for match in re.finditer(r"^.*$", file + "\n", re.MULTILINE):
        line = Span(file, match[0], range(match.start(), match.end() + 1)).part(0)
        if not pieces and re.match(r"#include\s+\S+$", line.text):
            raise line.error("#include is not followed. Paste the other file's lines here.")
        if line.text.startswith("#") or (not pieces and (not line.text or line.text.startswith('"'))):
            continue
        line = line.part(0, len(line.text.partition("#")[0]))
        if not line.text.startswith("%"):  # XPPAUT drops whatever follows a backslash
            line = line.part(0, line.text.find("\\") + 1 or None)
        if line.text.endswith("\\") and (pieces or not line.text.startswith("%")):
            # Spaces that end a piece or start the next are kept as one, since they may separate a list's entries.
            spaced = line.text[-2:-1].isspace() or file[match.end() + 1 : match.end() + 2] in (" ", "\t")
            pieces.append(line.text[:-1] + " " * spaced)
            offsets += line.offsets[: len(pieces[-1])]
            continue
        if pieces:
            line = Span(file, "".join(pieces) + line.text, [*offsets, *line.offsets]).part(0)
            pieces, offsets = [], []
        if _END.fullmatch(line.text):
            return
        if line.text:
            yield line


def _substituted(line: Span, index: int | None) -> Span:
    """The line with [1..n], [j], [j+1] and the like replaced by digits, as text, which is what XPPAUT does."""
    if "[" not in line.text:
        return line
    changes = []
    for match in _BRACKETS.finditer(line.text):
        form = _INDEX.fullmatch("".join(match[0].split()))
        if form and form[1]:
            value = int(form[1])
        elif index is None:
            continue
        elif _RANGE.fullmatch(match[0]):
            value = index
        elif form:
            value = _ARITHMETIC[form[2]](index, int(form[3])) if form[2] else index
        else:
            reason = "XPPAUT misreads this index. Write [j], [j+1], [j-1], [j*2] or [3], with a small j."
            raise line.error(reason, match.start())
        changes.append((*match.span(), str(value)))
    return line.replaced(changes)


def _modernised(lines: list[tuple[Span, bool]]) -> list[tuple[Span, bool]]:
    """Translate XPPAUT's first format, which starts with the number of equations and has formulas without names."""
    if not (lines and re.fullmatch(r"[1-9][0-9]*", lines[0][0].text) and any(_kind(line) == "o" for line, _ in lines)):
        return lines
    declared = {
        kind: [name.text for line, _ in lines if _kind(line) == kind for name, _ in entries(line.part(_word(line)))]
        for kind in "vfa"
    }
    # The formulas are those of the variables, then of the fixed quantities, then of the outputs.
    heads = [*(f"{name}'=" for name in declared["v"]), *(f"{name}=" for name in declared["f"])]
    heads += [f"aux {name}=" for name in declared["a"]]
    if sum(_kind(line) == "o" for line, _ in lines) != len(heads):
        raise lines[0][0].error(
            "A number on the first line makes this a file in XPPAUT's old style, which needs one 'ode' line for each "
            "variable, fixed quantity and output. Mend that, or remove the number and write x'=… for each variable."
        )
    found = []
    for line, _ in lines[1:]:
        kind, word = _kind(line), (0, _word(line))
        if kind in ("v", "o"):
            line = line.replaced([(*word, "init" if kind == "v" else heads.pop(0))])
        elif kind == "u" and (head := _OLD_FUNCTION.match(line.text)):
            arguments = ",".join(f"arg{place + 1}" for place in range(int(head[2])))
            line = line.replaced([(*head.span(), f"{head[1]}({arguments})=")])
        elif kind in ("k", "i"):
            raise line.error("A Volterra integral makes the rates depend on the past, so the model cannot be reduced.")
        if kind not in ("f", "a"):
            found.append((line, False))
    return found


def _word(line: Span) -> int:
    return len(line.text.split(maxsplit=1)[0])


def _kind(line: Span) -> str:
    """The first letter of the keyword, which is all that XPPAUT looks at."""
    return line.text[0].lower() if re.match(r"\w+\s+[^\s=]", line.text) else ""


def _respelled(lines: list[tuple[Span, bool]], notes: Notes) -> list[tuple[Span, bool]]:
    """The statements with a new spelling for each name that XPPAUT takes and we cannot, such as 5HT or g.Na."""
    odd: dict[str, Span] = {}
    for line, _ in lines:
        matches = _ODD_ENTRY.finditer(line.text) if _LIST.match(line.text) else [_ODD_HEAD.match(line.text)]
        for match in filter(None, matches):
            name = line.part(*match.span(match.lastindex or 0))
            if (
                re.search(r"[^\W\d]", name.text)
                and not re.fullmatch(f"{NAME}|{NUMBER}", name.text)
                and len(odd) < _MOST_ODD
            ):
                odd.setdefault(name.text.lower(), name)
    if not odd:
        return lines
    taken = {word for line, _ in lines for word in re.findall(r"\w+", line.text.lower())}
    new: dict[str, str] = {}
    for key, name in odd.items():
        new[key] = "_" * name.text[0].isdigit() + re.sub(r"\W", "_", name.text)
        while new[key].lower() in taken:
            new[key] += "_"
        taken.add(new[key].lower())
        notes.add(name, f"XPPAUT takes '{name.text}' for one name, wherever it stands. Here it is called {new[key]}.")
    # XPPAUT matches the longest name that it knows.
    choices = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = re.compile(rf"(?:(?<![\w.])|(?<=^d)(?=\S+\s*/\s*dt))(?:{choices})(?![\w.])", re.IGNORECASE)

    def changed(line: Span) -> Span:
        return line.replaced((*match.span(), new[match[0].lower()]) for match in pattern.finditer(line.text))

    return [(changed(line), in_block) for line, in_block in lines]
