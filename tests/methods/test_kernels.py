import importlib
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time

import numba
import numpy as np
import psutil
import pytest

import lotwise as lw
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.methods import kernels
from lotwise.runtime import background
from tests.plants import solve_strictly, workshop
from tests.random_plants import with_every_rule


def end_compilers(cache):
    for record in filter(background.is_running, cache.rglob("*.pid")):
        psutil.Process(int(record.read_text().split()[0])).kill()


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("during", ["pandas.core", "Compiling"])
def test_ctrl_c_while_importing_or_compiling_ends_in_one_word(folder, tmp_path, during):
    with subprocess.Popen(
        [sys.executable, "-X", "importtime", "-m", "lotwise", "solve", folder, "--effort=1"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if during in line)
        time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("import time")]
    end_compilers(tmp_path / "cache")
    assert (process.returncode, said) == (130, ["Stopped.\n"])


def test_the_first_solve_does_not_wait_and_its_compiler_goes_on(tmp_path):
    cache, out = tmp_path / "cache", tmp_path / "out"
    lw.write(lw.read(workshop()), tmp_path / "plant")
    command = [sys.executable, "-m", "lotwise", "solve", tmp_path / "plant", "--out", out]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, check=True)
    running = [record for record in cache.rglob("*.pid") if background.is_running(record)]
    end_compilers(cache)
    assert any("annealing" in record.name for record in running)
    result = lw.load(out)
    assert (result.status, result.objective) == ("optimal", 130)
    assert "without the fast search" in result.notes[0]


def test_an_improver_joins_once_it_is_ready(monkeypatch):
    """The model of this plant is too large for the time, so only annealing can improve on the
    construction."""
    plant, asked = lw.generate_factory(200, 26), itertools.count()
    monkeypatch.setattr(kernels, "is_ready", lambda *_: False)
    early = lw.solve(plant, effort=0.5, threads=1)
    assert early.origin == "construction"
    monkeypatch.setattr(kernels, "is_ready", lambda *_: next(asked) > 4)
    late = lw.solve(plant, effort=1, threads=1)
    assert late.bound <= late.objective < 0.99 * early.objective


def test_a_solve_with_no_plan_waits_after_all(monkeypatch):
    waited = []
    monkeypatch.setattr(kernels, "load_or_compile", lambda needed: False)
    monkeypatch.setattr(kernels, "wait_for", waited.append)
    solve_strictly(workshop())
    assert not waited
    monkeypatch.setattr(
        "lotwise.methods.registry.auto_for_any_plant", lambda search, settings: None
    )
    assert (solve_strictly(workshop()).status, len(waited)) == ("unknown", 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_uncompiled_construction_gives_the_same_plans(seed):
    a = lw.read(with_every_rule(seed)).arrays
    np.testing.assert_allclose([*first_plans(a, compiled=False)], [*first_plans(a)])


@pytest.fixture
def doubling(tmp_path, monkeypatch):
    """Imports a kernel anew and calls it. Returns whether it came from the cache."""
    source = "from lotwise.runtime.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    (tmp_path / "doubling.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("lotwise.runtime.jit._cache_folders", [])

    def is_cached():
        sys.modules.pop("doubling", None)
        double = importlib.import_module("doubling").double
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    assert not is_cached()
    return is_cached


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("size", [0, 40])
def test_a_truncated_cache_is_compiled_again(doubling, tmp_path, pattern, size):
    os.truncate(next(tmp_path.rglob(pattern)), size)
    assert [doubling(), doubling()] == [False, True]


def test_a_cache_that_this_user_cannot_write_to_is_still_read(doubling, monkeypatch):
    """Numba tests a folder with a temporary file. Permissions would not stop a test run as root."""

    def refuse(**_):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert doubling()


def test_with_numba_turned_off_a_solve_goes_without_the_fast_search(folder, tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "lotwise", *words]
        env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        return subprocess.run(command, env=env, capture_output=True, text=True, check=False)

    assert run("solve", folder, "--out", tmp_path / "out").returncode == 0
    assert lw.load(tmp_path / "out").objective == 130
    refusal = run("compile")
    assert (refusal.returncode, "NUMBA_DISABLE_JIT" in refusal.stderr) == (2, True)
