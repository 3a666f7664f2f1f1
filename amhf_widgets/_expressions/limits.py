"""The largest model that is accepted. Real ones are far smaller; past these, refusal is immediate."""

MAX_VARIABLES = 200
MAX_NAMES = 5_000
"""Parameters and definitions together."""
MAX_CHARACTERS = 50_000
"""In one expression."""
MAX_DEPTH = 64
"""Of operations inside operations, once definitions are written out."""
MAX_SIZE = 50_000
"""Operations and operands in all equations. A part that they share counts once."""
MAX_WRITTEN_OUT = 2_000_000
"""The same in one equation, with a shared part counted at each use, as some of SymPy's own passes visit it."""
MAX_FILE_SIZE = 1_000_000
"""Bytes in a file, and characters in a typed model or in a file whose arrays are written out."""
MAX_ARRAY = 5_000
"""Elements of one XPPAUT array, or terms of one sum."""
MAX_STATEMENTS = 20_000
"""In a file whose arrays are written out."""
MAX_XML_SIZE = 50_000_000
"""Bytes in an SBML or CellML file. Most of a large one is annotation."""
MAX_XML_ELEMENTS = 200_000
"""In such a file, without its annotations."""
MAX_XML_DEPTH = 200
"""Of elements inside elements. Many programs write a sum two terms at a time, so this is more than `MAX_DEPTH`."""
