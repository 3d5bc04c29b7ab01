import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import hifoopy as hf

approx = pytest.approx


def test_design_saves_plots_and_reports(hifoopy):
    done = hifoopy("design --out r.json lag.json --out k.mat --plot p.png")
    assert done.status == 0
    assert "Open loop" in done.out
    assert "Designing" in done.err
    assert "start 1: best" in done.err
    assert hf.load_result("r.json").value == approx(5**-0.5, rel=1e-3)
    assert scipy.io.loadmat("k.mat")["d"] == hf.load_result("r.json").K
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_the_flags_give_what_the_library_gives(hifoopy):
    done = hifoopy(
        "design lag.json slow.json --json -q --order 1 --seed 3 --starts 2 --max-gain 2 --gain-penalty 1e-3",
        *("--objective", "h2(weight=2, outputs=[error])", "--objective", "hinf", "--structure", "strictly-proper"),
        *("--constraint", "pseudoabscissa <= -0.1", "--epsilon", "0.02", "--method", "bfgs-sqp"),
    )
    expected = hf.design(
        ["lag.json", "slow.json"], 1, [hf.H2(weight=2, outputs=["error"]), "hinf"], structure=hf.StrictlyProper(),
        constraints=[hf.PseudoAbscissa(epsilon=0.02) <= -0.1], seed=3, starts=2, max_gain=2, gain_penalty=1e-3,
        method="bfgs-sqp",
    )  # fmt: skip
    assert (done.status, done.err) == (0, "")
    assert (done.data["K"], done.data["value"]) == (expected.K.tolist(), expected.value)


def test_a_problem_file_and_the_flags_that_override_it(hifoopy):
    Path("job").mkdir()
    Path("job/fixed.csv").write_text("NaN;1\nNaN;0\n")
    Path("job/p.toml").write_text(
        'plant = "../lag.json"\norder = 1\nstarts = 1\nmax-gain = 9\nout = "r.json"\nstructure = "fixed.csv"\n'
        '[[constraints]]\ngoal = "abscissa"\nplant = "../slow.json"\nat_most\u00a0= −0.6\n',
        "utf-16",
    )
    done = hifoopy("design job/p.toml --json --max-gain 3")
    K = np.array(done.data["K"])
    assert (done.status, K[:, 1].tolist(), abs(K).max()) == (0, [1, 0], approx(3))
    assert np.linalg.eigvals([[-0.5, K[1, 0]], [1, K[0, 0]]]).real.max() <= -0.6
    checked = hifoopy("check job/p.toml job/r.json --json")
    assert (checked.data["value"], checked.data["violations"]) == (approx(done.data["value"]), [0])


def test_a_whole_system_in_discrete_time(hifoopy):
    done = hifoopy("design whole.json --nmeas 1 --ncon 1 --dt 0.1 --objective radius --starts 1 --json")
    assert (done.data["K"], done.data["dt"]) == ([[approx(-0.5, abs=1e-3)]], 0.1)


def test_a_pid_and_a_negative_target(hifoopy):
    done = hifoopy("design lag.json --objective abscissa --target -1e-1 --json", "--structure", "PI(bounds={Kp=[0,1]})")
    assert (done.data["status"], done.data["order"]) == ("target", 1)
    assert 0 <= done.data["gains"]["Kp"] <= 1


def test_a_sweep_keeps_the_best_and_saves_each(hifoopy):
    done = hifoopy("design masses.json --orders 0,2 --starts 2 --out k{order}.json --out best.json --plot s.svg --json")
    assert [(each["order"], each["success"]) for each in done.data["sweep"]] == [(0, False), (2, True)]
    assert [hf.load_result(f"{name}.json").order for name in ("k0", "k2", "best")] == [0, 2, 2]
    assert (done.status, done.data["order"]) == (0, 2)
    assert "<svg" in Path("s.svg").read_text()


def test_a_sweep_prefers_the_lowest_order_that_is_as_good(hifoopy):
    assert hifoopy("design lag.json --orders 1 --target 0.9 --json").data["order"] == 0


def test_no_controller_is_status_1_and_strict_json(hifoopy):
    done = hifoopy("design hopeless.json --json")
    assert (done.status, done.data["success"], done.data["value"]) == (1, False, None)
    assert "(--order 1)" in hifoopy("design masses.json --starts 1").out


def test_check_computes_every_measure(hifoopy):
    Path("K.txt").write_text("-3")
    done = hifoopy("check lag.json slow.json K.txt --epsilon 0.5 --json")

    def closed_form(a):
        gain = 3.25**0.5
        norms = {"hinf": gain / a, "h2": gain / (2 * a) ** 0.5}
        return approx(norms | {"abscissa": -a, "pseudoabscissa": 0.5 - a, "stability_radius": a})

    assert done.data["measures_by_plant"] == [closed_form(4), closed_form(3.5)]
    assert done.data["measures"] == closed_form(3.5)
    assert "stability radius 4 3.5" in " ".join(hifoopy("check lag.json slow.json K.txt").out.split())
    assert hifoopy("check lag.json K.txt", "--constraint", "h2<=0.1").status == 1


def test_check_takes_the_objective_from_a_saved_result_but_never_its_value(hifoopy):
    hf.save_result(hf.check("lag.json", -3, "h2"), "r.json")
    assert hifoopy("check slow.json r.json --json").data["value"] == approx((3.25 / 7) ** 0.5)
    no_channels = hifoopy("check masses.json r.json --json").data
    assert no_channels["value"] == no_channels["measures"]["abscissa"]
    Path("r.json").write_text(json.dumps(json.loads(Path("r.json").read_text()) | {"K": [[2]]}))
    done = hifoopy("check lag.json r.json --json")
    assert (done.status, done.data["measures"]["abscissa"]) == (1, 1)


def test_a_failure_to_save_still_prints_the_design(hifoopy, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    done = hifoopy("design lag.json --out r.json --json")
    assert (done.status, done.data["success"]) == (2, True)
    assert "r.json: it cannot be written (No space" in done.err


def test_unused_variables_get_a_plain_warning():
    Path("more.json").write_text('{"A": -1, "B": 1, "C": 1, "mass": 3}')
    done = subprocess.run(
        [sys.executable, "-m", "hifoopy", "design", "more.json", "--json", "-q", "--objective", "stabilize"],
        capture_output=True,
        text=True,
    )
    assert done.stderr.startswith("hifoopy: warning: more.json: not part of the plant")
    assert json.loads(done.stdout)["success"]


def test_version_and_help_load_nothing_heavy(hifoopy):
    code = "import sys; from hifoopy.cli import main; main(['--version']); assert 'numpy' not in sys.modules"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"hifoopy {hf.__version__}\n"
    for command in ("", "design", "check"):
        done = hifoopy(f"{command} --help")
        assert (done.status, "examples:" in done.out, done.out.isascii()) == (0, True, True)


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_ctrl_c_gives_the_best_so_far():
    words = "design masses.json --order 2 --target -99 --max-time 60 --workers 1 --out r.json --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background would pass on an ignored SIGINT.
    code = "import signal, hifoopy.cli; signal.signal(signal.SIGINT, signal.default_int_handler); hifoopy.cli.main()"
    with subprocess.Popen([sys.executable, "-c", code, *words.split()], **pipes) as process:
        next(line for line in process.stderr if "start" in line)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert "Traceback" not in err
    assert json.loads(out)["status"] == "interrupted"
    assert hf.load_result("r.json").K.tolist() == json.loads(out)["K"]


def test_a_dask_cluster(hifoopy, monkeypatch):
    distributed = pytest.importorskip("distributed")
    words = "design masses.json --order 2 --starts 2 --objective stabilize --json"
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local
    ) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr("hifoopy.cli.commands._SECONDS_TO_CONNECT", 1)
            assert "has no workers" in hifoopy(words, "--scheduler", cluster.scheduler_address).err
        cluster.scale(1)
        done = hifoopy(words, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks
        monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: {"w": ImportError()})
        assert "lacks hifoopy" in hifoopy(words, "--scheduler", cluster.scheduler_address).err
    assert done.data["K"] == hifoopy(words).data["K"]


def test_the_commands_in_the_manual(hifoopy):
    root = Path(__file__).parents[2]
    page = (root / "docs" / "command-line.md").read_text("utf-8")
    shutil.copytree(root / "data", "data")
    for name, text in zip(("problem", "lead"), re.findall(r"```toml\n(.*?)```", page, re.DOTALL), strict=True):
        Path(f"{name}.toml").write_text(text)
    commands = re.findall(r"^hifoopy (.*)", page, re.MULTILINE)
    assert {command: hifoopy("", *shlex.split(command)).status for command in commands} == dict.fromkeys(commands, 0)
    flags = set(re.findall(r"--[a-z-]+", hifoopy("design --help").out)) - {"--help"}
    assert flags == set(re.findall(r"--[a-z][a-z-]*", page))


def test_files_are_saved_though_nobody_reads_the_output():
    reader, writer = os.pipe()
    os.close(reader)
    words = ["design", "lag.json", "--out", "r.json", "--plot", "p.png"]
    done = subprocess.run([sys.executable, "-m", "hifoopy", *words], stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, hf.load_result("r.json").success) == (0, True)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
