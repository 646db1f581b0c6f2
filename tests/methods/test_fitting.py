"""What `auto` does for as long as no plan fits."""

from collections import defaultdict

import lotwise as lw
from lotwise.heuristics.annealing import Annealer
from lotwise.methods import auto
from lotwise.runtime.search import Search


def test_strict_runs_take_turns_with_one_that_starts_at_the_usual_prices(monkeypatch):
    steps, run, forgive = defaultdict(list), Annealer.run, Annealer.forgive

    def noted_run(annealer, *arguments):
        steps[annealer].append("strict" if annealer.must_fit else "usual")
        return run(annealer, *arguments)

    def noted_forgive(annealer):
        steps[annealer].append("forgive")
        forgive(annealer)

    monkeypatch.setattr(Annealer, "run", noted_run)
    monkeypatch.setattr(Annealer, "forgive", noted_forgive)
    monkeypatch.setattr(Search, "offer", lambda *arguments, **keywords: False)
    monkeypatch.setattr(auto, "branch_and_bound", lambda bench: None)
    lw.solve(lw.generate_factory(8, 8), effort=1, threads=2)
    assert "strict forgive usual strict strict" in " ".join(max(steps.values(), key=len))


def test_a_last_plan_that_keeps_the_plants_own_rules_is_explained(monkeypatch):
    """As when only the user's model refuses every plan."""
    monkeypatch.setattr(Search, "offer", lambda *arguments, **keywords: False)
    monkeypatch.setattr(auto, "branch_and_bound", lambda bench: None)
    result = lw.solve(lw.generate_factory(8, 8), effort=1, threads=2)
    assert result.plan is None
    assert "it broke a rule that was added to the model" in " ".join(result.notes)
