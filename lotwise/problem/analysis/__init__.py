"""Analysis without a solver: requirements, big-M, infeasibility proofs, scaling, decomposition."""
