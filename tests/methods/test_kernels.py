import os
import signal
import subprocess
import sys
import time

import pytest

from lotwise.methods import kernels


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("during", ["pandas.core", "Compiling"])
def test_ctrl_c_while_importing_or_compiling_ends_in_one_word(folder, tmp_path, during):
    with subprocess.Popen(
        [sys.executable, "-X", "importtime", "-m", "lotwise", "solve", folder],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if during in line)
        time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("import time")]
    assert (process.returncode, said) == (130, ["Stopped.\n"])


def test_the_first_compilation_is_announced_once_and_shared_with_a_helper(monkeypatch, capsys):
    kernels.ready_all(kernels.FAST_PATH)  # so that the helper has only to load its kernel
    capsys.readouterr()
    monkeypatch.setattr(kernels, "available_cores", lambda: 2)
    first = kernels._FirstCompilation()
    first.annealing_is_ahead = True
    first.on_start(None)
    first.on_start(None)
    assert capsys.readouterr().err.count("Compiling") == 1
    assert first.helper.wait() == 0
