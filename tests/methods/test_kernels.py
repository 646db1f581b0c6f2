from lotwise.methods import kernels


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
