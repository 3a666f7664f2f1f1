"""From an SBML document to a listing, refusing by name what a smooth differential equation cannot honour."""

import re
from typing import Any

from ....errors import ModelError
from ..markup.document import Document
from ..markup.elements import element_tree
from ..markup.libraries import library
from ..markup.listing import Listing
from .formulas import RANDOM, Formulas
from .network import Network

# Faults of form that leave the equations in no doubt.
_HARMLESS = (
    *("EmptyListElement", "EmptyListInReaction", "EmptyListInKineticLaw", "EmptyListOfUnits"),
    *("InvalidMetaidSyntax", "InvalidSBOTermSyntax", "MissingXMLDecl", "MissingXMLEncoding"),
    *("IncorrectOrderInModel", "IncorrectOrderInReaction", "IncorrectOrderInKineticLaw"),
)
_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", version): f"http://www.sbml.org/sbml/level2/version{version}" for version in "2345"},
    **{("3", version): f"http://www.sbml.org/sbml/level3/version{version}/core" for version in "12"},
}
# Many programs require these in every file. A submodel or a random number is refused where it stands.
_READ_AS_CORE = ("comp", "distrib", "l3v2extendedmath")
_LINKS = {
    "BioModels ": r"(BIOMD\d{10})$",
    "PubMed ": r"pubmed[:/](\d{1,10})$",
    "doi:": r"doi(?:\.org)?[:/](10\.[\w./()-]{1,80})$",
}


def read_sbml(document: Document, filename: str) -> Listing:
    """The listing of an SBML file."""
    _refuse_other_levels(document.attributes)
    _refuse_packages(document)
    libsbml = library("libsbml", "SBML")
    root = element_tree(document, "SBML")
    formulas, lines_before = Formulas(root), "\n" * (root.sourceline - 1)
    parsed = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{lines_before}{formulas.remainder}')
    _refuse_errors(libsbml, parsed)
    if (model := parsed.getModel()) is None:
        raise ModelError(f"{filename} is SBML, but it holds no model.")
    listing = Network(libsbml, model, formulas).listing
    listing.functions |= {key: (listing.functions[key][0], RANDOM) for key in document.random & {*listing.functions}}
    listing.name = " ".join((model.getName() or model.getId()).split())
    cited = [
        prefix + found[1]
        for prefix, pattern in _LINKS.items()
        for link in document.links
        if (found := re.search(pattern, link[-200:]))
    ]
    origin = f"{filename}, SBML Level {parsed.getLevel()} Version {parsed.getVersion()}"
    listing.source = "; ".join([origin, *list(dict.fromkeys(cited))[:4]])
    return listing


def _refuse_other_levels(attributes: dict[str, str]) -> None:
    """Where the level, the version and the namespace disagree, libSBML can abort the whole process."""
    level, version = (attributes.get(name, "").strip() for name in ("level", "version"))
    if level == "1":
        raise ModelError("The file is SBML Level 1, and only Levels 2 and 3 are read. Export it as one of those.")
    declared = {value for key, value in attributes.items() if key.partition(":")[0] == "xmlns"}
    core = declared & {*_NAMESPACES.values(), "http://www.sbml.org/sbml/level1"}
    if core != {_NAMESPACES.get((level, version))}:
        raise ModelError(
            "The level, version and xmlns of the <sbml> element must agree on one of Level 2 Versions 1 to 5, or "
            "Level 3 Versions 1 and 2. Mend that element, or export the file again."
        )


def _refuse_packages(document: Document) -> None:
    attributes = document.attributes
    if document.elements & {"submodel", "externalModelDefinition"}:
        raise ModelError(
            "The file has submodels, from the SBML package 'comp'. They are not read, and the files that they import "
            "are never opened. Flatten the model first, as COPASI does when it imports and exports one."
        )
    for key, value in attributes.items():
        prefix, _, name = key.partition(":")
        if name == "required" and value.strip() in ("true", "1"):
            found = re.search(r"/(\w+)/version\d+$", attributes.get(f"xmlns:{prefix}", "")[-200:])
            if (package := found[1] if found else prefix) not in _READ_AS_CORE:
                raise ModelError(
                    f"The file requires the SBML package '{package}', which is not read. Export the model as core SBML."
                )


def _refuse_errors(libsbml: Any, parsed: Any) -> None:
    """After an error libSBML goes on without what it could not read, so the model would be another one."""
    harmless = {getattr(libsbml, name) for name in _HARMLESS}
    for error in map(parsed.getError, range(parsed.getNumErrors())):
        optional = error.getPackage() not in ("", "core")
        if (error.isError() or error.isFatal()) and error.getErrorId() not in harmless and not optional:
            # The rule and its reference come first, and what broke it last.
            detail = " ".join(re.split(r"Reference:.*", error.getMessage())[-1].split())
            raise ModelError(
                f"Line {error.getLine()}: the file is not valid SBML. {error.getShortMessage().rstrip('.')}. "
                f"{detail[:400]} Mend that line, or export the file again.".replace("  ", " ")
            )
