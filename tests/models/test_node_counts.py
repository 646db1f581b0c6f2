import lotwise as lw


def test_a_solver_reports_its_nodes(solver):
    """A limit on the nodes gives a count that is known beforehand."""
    limit = {"highs": "mip_max_nodes", "scip": "limits/totalnodes", "cbc": "maxNodes"}[solver]
    options = {limit: 3} | ({"separating/maxroundsroot": 0} if solver == "scip" else {})
    plant = lw.generate_cmlsp(5, 3, 10, utilisation=0.95)
    result = lw.solve(
        plant, "milp", solver=solver, formulation="standard", threads=1, solver_options=options
    )
    assert 3 <= result.details["branch_and_bound"]["nodes"].sum() <= 4
