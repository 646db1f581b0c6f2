"""What `auto` does for as long as no plan fits."""

from collections import defaultdict

import lotwise as lw
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.penalty_manager import PenaltyManager
from lotwise.methods.auto import strategy as auto
from lotwise.runtime.search import Search


def test_strict_runs_take_turns_with_one_that_starts_at_the_usual_prices(monkeypatch):
    steps, run, reset = defaultdict(list), LotAnnealer.run, PenaltyManager.reset

    def noted_run(annealer, *arguments):
        steps[annealer.penalties].append("strict" if annealer.penalties.must_fit else "usual")
        return run(annealer, *arguments)

    def noted_reset(penalties):
        steps[penalties].append("reset")
        reset(penalties)

    monkeypatch.setattr(LotAnnealer, "run", noted_run)
    monkeypatch.setattr(PenaltyManager, "reset", noted_reset)
    monkeypatch.setattr(Search, "offer", lambda *arguments, **keywords: False)
    monkeypatch.setattr(auto, "branch_and_bound", lambda context: None)
    lw.solve(lw.generate_factory(8, 8), effort=1, threads=2)
    assert "strict reset usual strict strict" in " ".join(max(steps.values(), key=len))


def test_a_last_plan_that_keeps_the_plants_own_rules_is_explained(monkeypatch):
    """As when only the user's model refuses every plan."""
    monkeypatch.setattr(Search, "offer", lambda *arguments, **keywords: False)
    monkeypatch.setattr(auto, "branch_and_bound", lambda context: None)
    result = lw.solve(lw.generate_factory(8, 8), effort=1, threads=2)
    assert result.plan is None
    assert "it broke a rule that was added to the model" in " ".join(result.notes)
