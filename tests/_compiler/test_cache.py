"""The compile cache, as a new process meets it."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import amhf_widgets as amhf

SLOPE = """
import sys, amhf_widgets as amhf
model = amhf.models.van_der_pol(mu={})
print(model.jacobian(model.vector_field([0, 0]))[1, 1], "sympy" in sys.modules, "bqplot" in sys.modules)
"""
INTERRUPTED = """
import signal, sys, threading, traceback
import amhf_widgets as amhf

# Each of these is imported in the middle of that work. SymPy's comes first.
places = ["sympy.core.function", "numba.np.arraymath"]
heard = threading.Event()

class Keyboard:
    def find_spec(self, name, *_):
        if name in places[:1]:
            del places[0]
            heard.clear()
            signal.raise_signal(signal.SIGINT)
            heard.wait(60)

model = amhf.models.van_der_pol()
sys.meta_path.insert(0, Keyboard())
for _ in range(3):
    try:
        print(model.vector_field([2, 3]))
    except KeyboardInterrupt:
        print("stopped", "inside" if "find_spec" in traceback.format_exc() else "outside")
        heard.set()
"""


def run(program, cache, **options):
    env = os.environ | {"AMHF_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", program], env=env, capture_output=True, text=True, check=True, **options
    ).stdout


def compiles(cache, mu=1.0, **options):
    """Whether a new process had to write code, which only SymPy can do."""
    slope, loaded_sympy, loaded_bqplot = run(SLOPE.format(mu), cache, **options).split()
    assert (float(slope), loaded_bqplot) == (mu, "False")
    return loaded_sympy == "True"


def files(cache):
    return {path: path.stat().st_mtime_ns for path in cache.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_warm_cache_serves_any_parameters_but_no_other_release(tmp_path):
    cache = tmp_path / "cache"
    assert compiles(cache)
    before = files(cache)
    assert {".nbc", ".bin"} <= {path.suffix for path in before}
    assert not compiles(cache, mu=2.5)
    assert files(cache) == before
    if sys.platform != "win32":
        assert [stat.S_IMODE(folder.stat().st_mode) for folder in cache.iterdir()] == [0o700]
    copy = shutil.copytree(Path(amhf.__file__).parent, tmp_path / "amhf_widgets")
    with (copy / "_integrators" / "radau.py").open("a") as source:
        source.write("# A helper has changed.")
    assert compiles(cache, cwd=tmp_path)


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert compiles(tmp_path / "file" / "cache")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no user numbers")
def test_a_folder_of_another_user_is_not_used(tmp_path):
    run(f"import os; os.getuid = lambda: {os.getuid() + 1}" + SLOPE.format(1), tmp_path)
    assert not files(tmp_path)


@pytest.mark.slow
def test_ctrl_c_stops_the_call_and_leaves_the_compilers_whole(tmp_path):
    assert run(INTERRUPTED, tmp_path).splitlines() == ["stopped outside", "stopped outside", "[  3. -11.]"]
