"""`lotwise compile`"""


def command() -> None:
    """Compile the search kernels now, for example when building an image."""
    from lotwise.methods import kernels, warm_ups
    from lotwise.methods.levelling import repair_kernel
    from lotwise.runtime.jit import cache_folder

    kernels.wait_for([*warm_ups.ALL, repair_kernel])
    if cache_folder() is None:
        raise OSError("The kernels cannot be saved. Set NUMBA_CACHE_DIR to a writable folder.")
    print("The fast search is compiled.")
