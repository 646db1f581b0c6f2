"""The recipe of docs/extending.md, carried out on a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
TITLED = re.compile(r'^```(python|diff|text) title="(.*?)"\n(.*?)^```', re.DOTALL | re.MULTILINE)
FURTHER_CHECKS = """
plant["items"]["surcharge"] = 2  # one order is now the best: 50 + 30 + 10 * 2
for formulation in ("standard", "strong", "facility-location", "multi-commodity"):
    result = lw.solve(plant, "milp", formulation=formulation)
    figures = round(result.objective, 6), round(result.costs["surcharge"], 6)
    assert (result.status, *figures) == ("optimal", 100, 20)
model = lw.build(plant)
model.above_quota["A", 1].setub(5)
assert round(lw.solve(model, "milp").objective, 6) == 110
del plant["items"]["surcharge"]
assert lw.solve(plant, "milp").objective == 80
try:
    lw.solve(plant | {"items": plant["items"] | {"surcharge": 1}}, "franca")
except lw.UnsupportedError as error:
    print(str(error).split(",")[0])
"""


def patched(source, diff):
    """Each new line goes after the line before it in the diff."""
    lines, at = source.splitlines(), 0
    for line in diff.splitlines():
        if line.startswith("+"):
            lines.insert(at, line[1:])
            at += 1
        else:
            at = lines.index(line[1:], at) + 1
    return "\n".join([*lines, ""])


def test_the_rule_with_its_own_variable_works_as_the_page_says(tmp_path):
    shutil.copytree(ROOT / "lotwise", tmp_path / "lotwise", ignore=shutil.ignore_patterns("*.nb?"))
    blocks = TITLED.findall((ROOT / "docs/extending.md").read_text(encoding="utf-8"))
    for language, title, code in blocks:
        file = tmp_path / title
        text = patched(file.read_text(encoding="utf-8"), code) if language == "diff" else code
        file.write_text(text, encoding="utf-8")
    program = (tmp_path / "try_quotas.py").read_text(encoding="utf-8") + FURTHER_CHECKS
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    shown = (tmp_path / "Output").read_text(encoding="utf-8")
    assert done.stdout == shown + "franca cannot honour a surcharge\n", done.stderr
