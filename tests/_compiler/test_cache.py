import itertools
import os
import shutil
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import amhf_widgets as amhf
from amhf_widgets._compiler import cache, compiled, ownership
from amhf_widgets._compiler.jit import kernel

linux = pytest.mark.skipif(sys.platform != "linux", reason="Linux's permissions")

PROGRAM = "import sys, amhf_widgets as amhf; print({}, 'sympy' in sys.modules, 'bqplot' in sys.modules)"
PERIOD = "amhf.reduce(amhf.models.van_der_pol()).period / 6.66328685932"
# This needs one of Numba's entries and two of a model's, and spares the seconds that the integrator takes to compile.
SLOPE = "(m := amhf.models.van_der_pol()).jacobian(m.vector_field([0, 0]))[0, 1]"


def start(folder, unity=PERIOD):
    env = os.environ | {"AMHF_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM.format(unity)], env=env, stdout=subprocess.PIPE, text=True)


def finish(process):
    unity, compiled_anew, loaded_bqplot = process.communicate()[0].split()
    assert float(unity) == pytest.approx(1, rel=1e-9)
    assert loaded_bqplot == "False"
    return compiled_anew == "True"


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """Filled by two processes at once."""
    folder = tmp_path_factory.mktemp("cache")
    assert any([finish(process) for process in [start(folder), start(folder)]])  # noqa: C419
    return folder


@pytest.mark.slow
@pytest.mark.thorough
def test_a_warm_cache_compiles_nothing(warm):
    before = {path: path.stat().st_mtime_ns for path in warm.iterdir()}
    assert not finish(start(warm))
    assert {path: path.stat().st_mtime_ns for path in warm.iterdir()} == before


@pytest.mark.slow
@pytest.mark.thorough
def test_a_damaged_cache_is_rebuilt(warm, tmp_path):
    folder = shutil.copytree(warm, tmp_path / "cache")
    for index, path in enumerate(sorted(folder.iterdir())):
        content = path.read_bytes()
        middle = len(content) // 2
        path.write_bytes([b"", content[:middle], content[:middle] + b"\xcc" * 64 + content[middle + 64 :]][index % 3])
    assert finish(start(folder, SLOPE))
    assert not finish(start(folder, SLOPE))


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file" / "cache", SLOPE))


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """The file of the only entry in a cache that lies in the user's home."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AMHF_CACHE_DIR", str(tmp_path / "cache"))
    cache.write("key", b"code")
    assert cache.read("key") == b"code"
    return cache._path("key")


@linux
def test_an_entry_that_others_can_write_is_not_loaded(entry):
    entry.chmod(0o666)
    assert cache.read("key") is None
    cache.write("key", b"again")
    assert cache.read("key") == b"again"


@linux
@pytest.mark.parametrize("plant", ["link", "pipe", "owner"])
def test_what_another_user_puts_in_the_folder_is_not_loaded(entry, plant, monkeypatch):
    if plant == "owner" and os.getuid() == 0:
        os.chown(entry, 4242, -1)
    elif plant == "owner":
        monkeypatch.setattr(os, "getuid", lambda: entry.stat().st_uid + 1)
    else:
        moved = entry.rename(entry.with_name("elsewhere"))
        entry.symlink_to(moved) if plant == "link" else os.mkfifo(entry)
    assert cache.read("key") is None


@pytest.fixture
def hub(entry, tmp_path, monkeypatch):
    """The accounts of a container with one user, whose files Kubernetes has just made writable by a group."""
    entry.chmod(0o664)
    entry.parent.chmod(0o2775)
    group = entry.stat().st_gid
    system = SimpleNamespace(
        user=SimpleNamespace(pw_name="jovyan", pw_uid=os.getuid(), pw_gid=group),
        daemon=SimpleNamespace(pw_name="daemon", pw_uid=os.getuid() + 1, pw_gid=group + 1),
        group=SimpleNamespace(gr_gid=group, gr_mem=["jovyan"]),
        services=tmp_path / "nsswitch.conf",
    )
    system.services.write_text("passwd: files [SUCCESS=merge] systemd  # not ldap\ngroup: files\nhosts: dns\n")
    monkeypatch.setattr("pwd.getpwall", lambda: [system.user, system.daemon])
    monkeypatch.setattr("grp.getgrall", lambda: [system.group])
    monkeypatch.setattr(ownership, "_NAME_SERVICES", system.services)
    monkeypatch.setattr(ownership, "_is_alone_in", ownership._is_alone_in.__wrapped__)
    return system


@linux
@pytest.mark.parametrize("other", ["primary member", "member", "directory", "foreign group", "network volume"])
def test_a_group_may_write_only_if_nobody_else_is_in_it(hub, entry, other, monkeypatch):
    assert cache.read("key") == b"code"
    if other == "primary member":
        hub.daemon.pw_gid = hub.group.gr_gid
    elif other == "member":
        hub.group.gr_mem.append("daemon")
    elif other == "directory":
        hub.services.write_text("passwd: files sss\n")
    elif other == "foreign group":
        monkeypatch.setattr(os, "getegid", lambda: hub.group.gr_gid + 1)
        monkeypatch.setattr(os, "getgroups", list)
    else:
        monkeypatch.setattr(os, "major", lambda _: 0)
        assert cache.read("key") == b"code"  # a hub's homes often come from the network
        monkeypatch.setenv("HOME", str(entry.parents[1] / "elsewhere"))
    assert cache.read("key") is None


@linux
def test_a_right_given_by_an_access_list_is_noticed(hub, entry):
    rights = [(1, 6, -1), (2, 6, 4242), (4, 4, -1), (16, 6, -1), (32, 4, -1)]  # owner, a user, group, mask, others
    try:
        os.setxattr(entry, "system.posix_acl_access", b"\2\0\0\0" + b"".join(struct.pack("<HHi", *r) for r in rights))
    except OSError:
        pytest.skip("the file system has no access lists")
    assert cache.read("key") is None


def age(path, days):
    os.utime(path, (time.time() - 86400 * days,) * 2)


def test_the_least_recently_used_entries_go_and_nothing_else_does(entry, monkeypatch):
    for day in range(8):
        cache.write(f"day {day}", bytes(5000))
        age(cache._path(f"day {day}"), 20 - day)
    strangers = [entry.with_name(name) for name in ("notes.txt", "0" * 40 + ".bin")]
    for path in strangers:
        path.write_bytes(bytes(5000))
        age(path, 99)
    assert cache.read("day 0")
    monkeypatch.setattr(cache, "_LARGEST_BYTES", 20_000)
    monkeypatch.setattr(cache, "_writes", itertools.count())  # as in a new process
    assert len(list(entry.parent.iterdir())) == 11
    cache.write("new", b"code")
    kept = [entry, *strangers, *map(cache._path, ("new", "day 0", "day 6", "day 7"))]
    assert set(entry.parent.iterdir()) == set(kept)


def test_pruning_beside_other_writers_loses_only_time(entry, monkeypatch):
    monkeypatch.setattr(cache, "_LARGEST_BYTES", 20_000)
    monkeypatch.setattr(cache, "_WRITES_PER_PRUNING", 1)

    def use(index):
        key = str(index % 20)
        cache.write(key, key.encode() * 100)
        return cache.read(key) in (None, key.encode() * 100)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(use, range(120)))
    assert use(0)
    assert len(list(entry.parent.iterdir())) <= 5


def triple(x):
    return 3 * x


def newly_compiled():
    """Whether `triple`, as a new process would meet it, had to be compiled."""
    function = kernel(triple)
    assert function(2.0) == 6.0
    return not function.stats.cache_hits


@pytest.mark.parametrize("change", ["_rebuild", "_reduce", "dumps", "arguments", "methods", "attribute"])
def test_kernels_are_compiled_if_numbas_private_cache_changes(entry, change, monkeypatch):
    from numba.core import caching, compiler, dispatcher, serialize

    if change not in ("_reduce", "dumps"):
        assert [newly_compiled(), newly_compiled()] == [True, False]

    def changed_compile(self, signature):
        if change == "arguments":
            self._cache.load_overload(signature, self.targetctx, "more", flags=None)
            self._cache.save_overload(signature=signature)
        elif change == "methods":
            self._cache.prepare()
        compiled = self._compiler.compile(signature, None)
        self.add_overload(compiled)
        return compiled.entry_point

    if change == "dumps":
        monkeypatch.delattr(serialize, change)
    elif change.startswith("_"):
        monkeypatch.delattr(compiler.CompileResult, change)
    else:
        monkeypatch.setattr(dispatcher.Dispatcher, "compile", changed_compile)
        monkeypatch.setattr(caching.NullCache, "prepare", lambda _: None, raising=False)
        if change == "attribute":
            monkeypatch.setattr(dispatcher.Dispatcher, "_cache", property(None, lambda *_: None), raising=False)
            monkeypatch.setattr(dispatcher.Dispatcher, "stats", SimpleNamespace(cache_hits=0))
    assert [newly_compiled(), newly_compiled()] == [True, True]


def test_changing_a_parameter_compiles_nothing(paper_stimulus):
    amhf.simulate(amhf.models.fitzhugh_nagumo(), paper_stimulus, 1)
    before = set(compiled._loaded)
    amhf.simulate(amhf.models.fitzhugh_nagumo(I=0.61), paper_stimulus, 1, parameters={"eps": [0.07, 0.08]})
    assert set(compiled._loaded) == before
