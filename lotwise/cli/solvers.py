"""`lotwise solvers`"""

import lotwise as lw
from lotwise.cli.command_runner import print_lines, print_table


def command() -> None:
    """List the solvers, with their versions and the settings that each honours."""
    table = lw.solvers()
    print_table(
        table.drop(columns="install").map(lambda cell: {True: "yes", False: "no"}.get(cell, cell))
    )
    print_lines([f"{row.solver}: {row.install}" for row in table.itertuples() if row.install])
