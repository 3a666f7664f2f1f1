"""`make bench`, or `make bench ARGS="paper latency"` for some of the parts. It prints Markdown."""

import argparse
import importlib
import platform
from importlib.metadata import version

from amhf_widgets._compiler.cache import processor
from amhf_widgets._support.machine import cores

PARTS = ("paper", "latency", "ensembles", "populations", "prc", "edges", "stiff", "growth")

parser = argparse.ArgumentParser(prog="benchmarks")
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")
libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
print(f"{cores()} cores ({processor()[0]}), {platform.system()}, Python {platform.python_version()}, {libraries}\n")
for part in parts:
    importlib.import_module(f"benchmarks.{part}").run()
