"""Why a plant has no feasible plan."""
