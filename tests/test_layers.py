import ast
import re
import subprocess
import sys
from pathlib import Path

from amhf_widgets._compiler import cache

PACKAGE = Path(__file__).parents[1] / "amhf_widgets"


def test_no_text_is_evaluated():
    for path in PACKAGE.rglob("*.py"):
        calls = [node.func for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call)]
        called = {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}
        assert not called & {"eval", "exec", "sympify", "parse_expr", "lambdify"}, path


def test_every_equation_of_the_paper_is_found_where_the_manual_says():
    manual = (PACKAGE.parent / "docs" / "contributing.md").read_text(encoding="utf-8")
    rows, listed = re.findall(r"^\| ([\d, –]+) \|.*?\| `([\w/]+\.py)`", manual, re.MULTILINE), set()
    for equations, path in rows:
        source = " ".join((PACKAGE / path).read_text(encoding="utf-8").split())
        cited = re.findall(r"Eqs?\. (\(\d+\)(?:(?: to| and|,) \(\d+\))*)", source)
        assert numbers(equations) <= numbers(", ".join(cited)), path
        listed |= numbers(equations)
    assert listed == set(range(1, 25))


def numbers(text):
    """Those in a list such as 1, 3–5 or (3) to (5)."""
    spans = re.findall(r"(\d+)(?:(?:–|\) to \()(\d+))?", text)
    return {number for first, last in spans for number in range(int(first), int(last or first) + 1)}


def test_every_file_with_compiled_loops_is_one_that_the_cache_watches():
    compiled = {path for path in PACKAGE.rglob("*.py") if b"_compiler.jit import" in path.read_bytes()}
    assert set() < compiled <= {path for pattern in cache.SOURCES for path in PACKAGE.glob(pattern)}


def test_the_engine_loads_no_drawing_library_and_a_display_loads_no_pyplot():
    script = """
import sys, amhf_widgets as amhf
assert not {"matplotlib", "bqplot", "amhf_widgets.figures"} & set(sys.modules)
amhf.models.van_der_pol()._repr_mimebundle_()
assert "matplotlib" not in sys.modules
assert "image/png" in amhf.Carrier.cosine()._repr_mimebundle_()
assert not {"matplotlib.pyplot", "bqplot"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PACKAGE.parent)
