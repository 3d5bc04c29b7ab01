"""A mistake gets status 2 and a message that names its cause, before any search."""

import contextlib
import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifoopy.cli.phrases import declaration, orders_in, phrase_table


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
    ("flags", "complaint"),
    [
        ("--loop 1/(T*s+1)", "T has no value"),
        ("--loop 1/(2s+1)", "write every *"),
        ("--loop 1/(s+1)^9^9", "too large"),
        ("--loop 1/((s+1)^200*(s+2)^200+1)", "too large"),
        (f"--loop {'(' * 1500}s{')' * 1500}", "Cannot read"),
        ("--loop gone.mat", "no such file"),
        ("--dt 0.1", "is in s"),
        ("--nmeas 1", "leave them out"),
        ("lag.json", "give it as loop"),
        ("1/(s+1)", 'write --loop "1/(s+1)"'),
        ("--structure \"open('lag.json','w')*s\"", "cannot hold this call"),
        ("--structure some/pattern", "not a file"),
        ("--parameter Kp=2", "not declared are ki, kp"),
        ("--parameter kp=2,5", "cannot be read"),
        ("--parameter kp=2 --parameter kp=3", "twice"),
        ("--parameter 'kp = 2 in [3, 4]'", "outside its range"),
        ("--parameter s=2", "cannot name a value"),
        ("--uncertain m=2", "needs a range"),
        ("--constraint 'kd/kp <= 3'", "names kd"),
        ("--constraint '1 <= kp <= 3'", "two bounds"),
        ("--constraint kp", "needs one bound"),
        ("--constraint 'settling time <= 3'", "did you mean settling_time?"),
        ("--constraint '2*hinf <= 3'", "hinf(weight=2)"),
        ("--constraint 'margins(gain=6)'", "did you mean gain_db?"),
        ("--constraint 'margins(gain_db=6) >= 1'", "takes no bound"),
        ("--structure mu/s --constraint 'mu <= 3'", "both a goal and a parameter"),
        ("--objective hinf(weight=kp/s)", "kp has no value"),
    ],
    ids=lambda value: value[:20],
)
def test_expressions(refused, flags, complaint):
    refused(f"design --loop delay(1)/s --structure kp+ki/s {flags}", complaint)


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
        ("structure = " + "[" * 200 + "'s'" + "]" * 200, "nested"),
        ("parameters = [2]", "a table of names"),
        ("parameters = {k = {guess = 2}}", "not a setting of the parameter k"),
        ("response = 3", "name of a file"),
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


@pytest.mark.parametrize(
    ("phrase", "table"),
    [
        ("a=2", {"value": 2}),
        ("a = −2 in [-inf, 1e3]", {"value": -2, "lower": -float("inf"), "upper": 1000}),
        ("a in (1, 5)", {"lower": 1, "upper": 5}),
        ("a = -2 ± 25 %", {"value": -2, "lower": -2.5, "upper": -1.5}),
        ("a=2+-0.5", {"value": 2, "lower": 1.5, "upper": 2.5}),
        ("a=1e+1+/-1", {"value": 10, "lower": 9, "upper": 11}),
    ],
)
def test_declarations(phrase, table):
    assert declaration(phrase) == ("a", table)


@given(st.text("a1.-=,()[]{}'\"<² ", max_size=20))
def test_any_phrase_gives_a_table_or_our_error(inside):
    with contextlib.suppress(ValueError):
        assert phrase_table(f"hinf({inside})", "goal")["goal"] == "hinf"
