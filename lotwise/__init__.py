"""Production plans that fit capacity, with proof of how good they are.

The public names are listed in `__init__.pyi`. Each is imported on first use, which keeps the
command line quick to start.
"""

import lazy_loader as _lazy_loader

from lotwise.runtime.start_up import importing as _importing

_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with _importing():
        if name == "plots":  # lazy-loader does not import a subpackage of a subpackage
            import lotwise.reports.plots  # noqa: F401
        return _load(name)
