"""Every script in examples/ runs, says what it found, and is listed."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))
NEEDS = {"jax_gradient.py": "jax", "manifolds.py": "pymanopt"}


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    if script.name in NEEDS:
        pytest.importorskip(NEEDS[script.name])
    monkeypatch.chdir(tmp_path)
    try:
        runpy.run_path(str(script), run_name="__main__")
        drew = bool(plt.get_fignums())
    finally:
        plt.close("all")
    printed = capsys.readouterr().out
    assert printed
    assert "NOT ACCEPTABLE" not in printed
    assert [path.name for path in tmp_path.iterdir()] == [f"{script.stem}.png"] * drew


def test_every_example_is_listed():
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    assert [script.name for script in SCRIPTS if f"({script.name})" not in index] == []
