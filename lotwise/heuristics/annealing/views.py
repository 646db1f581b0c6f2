"""How a kernel passes the state to its helpers.

Numba passes seven or more words per array, and a move passes the whole state hundreds of times.
`numba_internals` reduces it to one address. It is used only with releases of Numba that we have
tried, since internals change. With any other, the state is passed as it is, which is slower.
"""

import numba

from lotwise.heuristics.annealing.state import State

_TRIED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)

if _TRIED:
    from lotwise.heuristics.annealing.numba_internals import views
else:

    @numba.njit  # no helper, since it returns arrays and so must count their references
    def views(state: State) -> State:
        return state
