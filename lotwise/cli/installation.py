"""The commands that inspect or prepare an installation."""

import lotwise as lw
from lotwise.cli.command_runner import print_lines, print_table


def solvers() -> None:
    """List the solvers, with their versions and the settings that each honours."""
    table = lw.solvers()
    print_table(
        table.drop(columns="install").map(lambda cell: {True: "yes", False: "no"}.get(cell, cell))
    )
    print_lines([f"{row.solver}: {row.install}" for row in table.itertuples() if row.install])


def compile() -> None:
    """Compile the search kernels now, for example when building an image."""
    from lotwise.methods import kernels, warm_ups
    from lotwise.methods.levelling import repair_kernel
    from lotwise.runtime.jit import cache_folder

    kernels.wait_for([*warm_ups.ALL, repair_kernel])
    if cache_folder() is None:
        raise OSError("The kernels cannot be saved. Set NUMBA_CACHE_DIR to a writable folder.")
    print("The fast search is compiled.")


COMMANDS = (solvers, compile)
