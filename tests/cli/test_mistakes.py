"""A mistake gets status 2 and a message that names its cause, before any search."""

import contextlib
import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifoopy.cli.phrases import orders_in, phrase_table


@pytest.fixture
def refused(hifoopy, monkeypatch):
    monkeypatch.setattr("hifoopy._api.solve.solve", lambda *_: pytest.fail("it began to search"))

    def run(command, complaint):
        before = {file: file.read_bytes() for file in Path().iterdir()}
        done = hifoopy("", *shlex.split(command))
        assert (done.status, done.out) == (2, "")
        assert complaint in done.err
        assert {file: file.read_bytes() for file in Path().iterdir()} == before

    return run


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("", "usage"),
        ("lag.json", "choose from"),
        ("design", "give a plant"),
        ("design gone.mat", "gone.mat: there is no such file"),
        ("design whole.json", "--nmeas 2 and --ncon 2"),
        ("check lag.json", "a plant and then a controller"),
        ("check lag.json slow.json", "a plant and not a controller"),
    ],
)
def test_commands(refused, command, complaint):
    refused(command, complaint)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--oder 1", "unrecognized"),
        ("--order -1", "order must be at least 0"),
        ("--order 1 --orders 2", "not both"),
        ("--orders 3-1", "rising range"),
        ("--orders 0-1 --structure 'pattern(entries=[nan])'", "has shape"),
        ("--objective hinfty", "did you mean hinf?"),
        ("--objective radius", "use abscissa instead"),
        ("--objective 'hinf <= 3'", "takes no bound"),
        ("--objective 'hinf(wieght=2)'", "did you mean weight?"),
        ("--objective 'hinf(outputs=[error)'", "brackets"),
        ("--constraint 'hinf >= 3'", "hinf <= "),
        ("--constraint 'hinf <= 1,500'", "1,500 is not a number"),
        ("--epsilon 0.1", "no goal is pseudoabscissa"),
        ("--structure 'pid(tf=1)'", "did you mean Tf?"),
        ("--structure decentralised", "did you mean decentralized?"),
        ("--structure slow.json", "one matrix"),
        ("--scheduler ''", "must be an address"),
        ("--out missing/r.json", "no folder missing"),
        ("--out .", "it is a folder"),
        ("--out k.csv", "name it .json"),
        ("--out ./lag.json", "also an input"),
        ("--out slow.json --constraint 'h2(plant=slow.json) <= 1'", "also an input"),
        ("--out whole.json --init whole.json", "also an input"),
        ("--plot missing/p.png", "no folder missing"),
        ("--plot p.doc", "must end in"),
    ],
)
def test_flags(refused, flags, complaint):
    refused(f"design lag.json {flags}", complaint)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("max_tim = 1", "p.toml: 'max_tim' is not a key of a problem file; did you mean max_time?"),
        ("order = one", "line 2"),
        ("order = '1'", "whole number"),
        ("plants = ['slow.json']", "two names"),
        ("init = 3", "name of a file"),
        ("objective = {goal = 'h2', epsilon = 1}", "not a setting of h2"),
        ("[[constraints]]\nat_most = 1", "lacks the name of its goal"),
        ("[structure]\nkind = 'pid'\nKp = 1", "not a setting of pid"),
        ("x = " + "[" * 3000, "nested"),
    ],
    ids=lambda value: value[:12],
)
def test_problem_files(refused, line, complaint):
    Path("p.toml").write_text(f"plant = 'lag.json'\n{line}")
    refused("design p.toml", complaint)


def test_phrases():
    table = phrase_table("Stability-Radius(plant='a, b.mat', x=[1, [y[0], −2.5]], b={Kp=(0, inf)}) ≥ 1e-3", "goal")
    settings = {"plant": "a, b.mat", "x": [1, ["y[0]", -2.5]], "b": {"Kp": [0, float("inf")]}}
    assert table == settings | {"goal": "stability_radius", "at_least": 0.001}
    assert [orders_in(text) for text in ("2", "1-3", "0, 2:3")] == [[0, 1, 2], [1, 2, 3], [0, 2, 3]]


@given(st.text("a1.-=,()[]{}'\"<² ", max_size=20))
def test_any_phrase_gives_a_table_or_our_error(inside):
    with contextlib.suppress(ValueError):
        assert phrase_table(f"hinf({inside})", "goal")["goal"] == "hinf"
