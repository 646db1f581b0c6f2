"""`lotwise compile`"""


def command() -> None:
    """Compile the fast search now, as for an image or a cluster, so that no solve goes without."""
    from lotwise.methods import kernels, warm_ups
    from lotwise.methods.levelling import repair_kernel
    from lotwise.runtime.jit import cache_folder

    kernels.wait_for([*warm_ups.ALL, repair_kernel])
    if cache_folder() is None:
        raise OSError("No folder can keep the result. Set NUMBA_CACHE_DIR to one that can.")
    print("The fast search is compiled.")
