"""From the bytes of an XML file to a plain copy that is safe to hand to a library.

The copy has no DTD, no entity and no annotation, and its size and depth are bounded. So neither libSBML nor Myokit
ever sees anything that could make it fetch a file or overflow its stack. Each element stays on its own line.
"""

import codecs
import re
from dataclasses import dataclass
from xml.parsers import expat
from xml.sax.saxutils import escape

from ...._expressions import limits
from ....errors import ModelError
from ...inputs import decoded

_LEFT_OUT = {"annotation", "annotation-xml", "notes", "RDF", "documentation", "listOfLayouts", "listOfConstraints"}
_DRAWS = {"distribution", "drawFromDistribution"}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_IN_QUOTES = {'"': "&quot;", "\n": " "}


@dataclass(frozen=True)
class Document:
    """The part of an XML file that can hold equations."""

    text: str
    root: str
    """The name of the outermost element, without its prefix."""
    attributes: dict[str, str]
    """Those of the outermost element, with its declarations of namespaces."""
    elements: frozenset[str]
    """The name of every element, without its prefix."""
    links: tuple[str, ...]
    """The addresses by which an SBML model's own annotation says what it is and where it was published."""
    random: frozenset[str]
    """The SBML functions that are marked as random draws. Their formulas only stand in for those."""


def is_xml(content: bytes) -> bool:
    """Whether the content starts as XML does. No .ode file or table does."""
    return re.match(r"<[?!\w]", _decode(content[:4096])) is not None


def read_document(content: bytes, filename: str) -> Document:
    """The document in `content`, which `is_xml`."""
    if len(content) > limits.MAX_XML_SIZE:
        raise ModelError(
            f"{filename} is larger than {limits.MAX_XML_SIZE:,} bytes, which is the limit for SBML and CellML."
        )
    copier = _Copier(filename)
    try:
        copier.parser.Parse(_decode(content, keep_lines=True), True)
    except expat.ExpatError as error:
        raise ModelError(
            f"Line {error.lineno}: {filename} is not well-formed XML ({expat.ErrorString(error.code)}). "
            "Mend that line, or export or download the file again."
        ) from None
    found = frozenset(copier.names), tuple(copier.links), frozenset(copier.random)
    return Document("".join(copier.parts), copier.root, copier.attributes, *found)


def _decode(content: bytes, keep_lines: bool = False) -> str:
    """The text from its first tag on. Editors change the encoding and leave the declaration, so that counts last."""
    if b"\0" in content[:4]:
        text = decoded(content)
    else:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            declared = _DECLARED.match(content)
            try:
                text = content.decode(declared[1].decode() if declared else "cp1252")
            except (LookupError, ValueError):
                text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if not keep_lines:
        return text.lstrip()
    # XML allows nothing before its declaration, not even an empty line, and it has served its purpose.
    return re.sub(r"\A\s*<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), text)


class _Copier:
    def __init__(self, filename: str) -> None:
        self.parts: list[str] = []
        self.links: list[str] = []
        self.names: set[str] = set()
        self.random: set[str] = set()
        self.root = self._function = ""
        self.attributes: dict[str, str] = {}
        self._filename, self._line, self._elements = filename, 1, 0
        self._path: list[str] = []
        self._hidden_from: int | None = None
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text

    def _doctype(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise ModelError(f"{self._filename} is a web page. Download the SBML or CellML file that it links to.")
        raise self._refusal(
            "The file has a DOCTYPE. A DTD and its entities can bring in other files, so they are never read. "
            "Remove the DOCTYPE, and write out any entity that it defines."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self._path:
            self.root, self.attributes = name, attributes
        elif self._hidden_from is None and name in _LEFT_OUT:
            self._hidden_from = len(self._path)
        self._path.append(name)
        if name == "functionDefinition":
            self._function = attributes.get("id", "")
        elif name in _DRAWS and "functionDefinition" in self._path:
            self.random.add(self._function)
        if self._hidden_from is not None:
            if self._path[:3] == ["sbml", "model", "annotation"] and self._path[-3] in ("is", "isDescribedBy"):
                self.links += [value for key, value in attributes.items() if key.endswith(":resource")]
            return
        self._elements += 1
        self.names.add(name)
        if self._elements > limits.MAX_XML_ELEMENTS:
            raise self._refusal(f"The model has more than {limits.MAX_XML_ELEMENTS:,} elements, which is the limit.")
        if len(self._path) > limits.MAX_XML_DEPTH:
            raise self._refusal(f"Elements are nested more than {limits.MAX_XML_DEPTH} deep, which is the limit.")
        gap, self._line = self.parser.CurrentLineNumber - self._line, self.parser.CurrentLineNumber
        listed = "".join(f' {key}="{escape(value, _IN_QUOTES)}"' for key, value in attributes.items())
        self.parts += ["\n" * gap, f"<{tag}{listed}>"]

    def _end(self, tag: str) -> None:
        self._path.pop()
        if self._hidden_from is not None:
            self._hidden_from = None if self._hidden_from == len(self._path) else self._hidden_from
            return
        self.parts.append(f"</{tag}>")

    def _text(self, text: str) -> None:
        if self._hidden_from is None and text.strip():
            self.parts.append(escape(" ".join(text.split())))

    def _refusal(self, reason: str) -> ModelError:
        return ModelError(f"Line {self.parser.CurrentLineNumber}: {reason}")
