"""Ctrl-C while the compilers set themselves up, which they do only once in a process."""

import os
import subprocess
import sys

SESSION = """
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


def test_ctrl_c_stops_the_call_and_leaves_the_compilers_whole(tmp_path):
    env = os.environ | {"AMHF_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SESSION], env=env, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["stopped outside", "stopped outside", "[  3. -11.]"], done.stderr
