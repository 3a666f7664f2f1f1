import ast
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "amhf_widgets"
LEVELS = {
    "kernels": 0,
    "models": 1,
    "waveforms": 1,
    "theory": 2,
    "simulation": 3,
    "files": 4,
    "figures": 4,
    "widgets": 5,
}


def figures_of_results(tree):
    """The imports by which a result reaches its own plot and display."""
    methods = [node for node in ast.walk(tree) if getattr(node, "name", "") in ("plot", "_repr_mimebundle_")]
    imports = [node for method in methods for node in ast.walk(method) if isinstance(node, ast.ImportFrom)]
    return [node for node in imports if node.module in ("figures.pyplot", "figures.display")]


def test_imports_run_one_way_and_no_text_is_evaluated():
    for path in PACKAGE.rglob("*.py"):
        parts, tree = path.relative_to(PACKAGE).parts, ast.parse(path.read_text(encoding="utf-8"))
        excused = figures_of_results(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and parts[0] in LEVELS:
                level = LEVELS.get((node.module or "").split(".")[0], 0)
                assert level <= LEVELS[parts[0]] or node in excused, (path, node.module)
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                assert called not in ("eval", "exec", "sympify", "parse_expr", "lambdify"), path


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
