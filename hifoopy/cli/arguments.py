"""The flags and their help."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from hifoopy import __version__
from hifoopy.cli.console import BAD_INPUT

_ABOUT = """\
Design a small controller u = K y (positive feedback) for a linear plant, or check one.

A plant is a .mat, .npz, .json or Octave file, or a folder of CSV files. It holds A, B and C, with
B1 C1 D11 D12 D21 D22 for a norm; or a whole system A B C D, split by --nmeas and --ncon.
With --loop or --response, give the process G alone: the controller then reads the error r - y."""
_STATUSES = "exit status: 0 done, 1 no acceptable controller, 2 bad input"
_EXAMPLES = f"""\
examples:
  hifoopy design plant.mat --order 2 --out k.json --plot k.png
  hifoopy check other_plant.mat k.json
  hifoopy design --loop "delay(1)/(s+1)^2" --structure "kp + ki/s" --objective iae \\
      --constraint "margins(gain_db=6, phase_deg=45)"
  hifoopy design --help

{_STATUSES}"""
_GOALS = """\
goals:
  hinf, h2, mu, disk_margin, overshoot, settling_time, step_peak, iae, damping, fastest_pole, abscissa,
  pseudoabscissa, stability_radius, controller_abscissa, stabilize; in discrete time radius, pseudoradius
  and controller_radius replace the abscissas. Settings go in brackets, with signals by name or by number
  from 0: "hinf(weight=1/(s+0.1), inputs=[0, 1], outputs=effort, band=[0, 5], plant=other.mat)"
  An expression of the controller's parameters is a goal too: "1/ki", "kd/Tf <= 20"
  A constraint may be "margins(gain_db=6, phase_deg=45)"

expressions:
  numbers, s or z, names, delay(time), + - * / ^ @, brackets, and [[...], [...]] for a matrix
"""
_DESIGN_EXAMPLES = f"""\
{_GOALS}
structures:
  p, pi, pd, pid, decentralized, strictly_proper, gain_bounds, or a file with a matrix shaped like K, in
  which NaN marks a free entry. Settings go in brackets: "pid(Tf=0.01)", "gain_bounds(lower=0)"
  Or an expression, whose names are tuned: "k*(s+a)/(s+b)"

examples:
  hifoopy design plant.mat --order 2 --out k.json --out k.mat --plot k.png
  hifoopy design system.mat --nmeas 2 --ncon 1 --structure "pi(loops=[[0, 1]])"
  hifoopy design plant.mat --order 1 --objective h2 --constraint "hinf <= 3"
  hifoopy design light.mat heavy.mat --orders 0-3 --max-time 60 --out "k{{order}}.json"
  hifoopy design --loop "delay(0.05)/(s*(m*s+1))" --uncertain "m = 2 +- 30%" --structure "k*(s+a)/(s+b)" \\
      --parameter "b = 50 in [1, 500]" --objective "hinf(inputs=d, outputs=y)" --constraint "overshoot <= 0.3"
  hifoopy design problem.toml --json

A problem file has the flags as its keys, and flags that you add override it:
  plants = ["light.mat", "heavy.mat"]
  order = 1
  constraints = ["abscissa <= -0.1"]

Ctrl-C gives the best controller so far.
{_STATUSES}"""
_CHECK_EXAMPLES = f"""\
{_GOALS}
examples:
  hifoopy check plant.mat k.json
  hifoopy check light.mat heavy.mat k.mat --constraint "hinf <= 3" --json
  hifoopy check problem.toml K.csv
  hifoopy check --response "sweep.csv(frequency=Hz)" "2 + 0.5/s"

{_STATUSES}"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break once another flag began in the same way.
        super().__init__(**options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"hifoopy: error: {message}\nSee '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The command and the flags that were given. It exits on --help, --version and a mistake."""
    parser = _Parser(prog="hifoopy", description=_ABOUT, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"hifoopy {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    parsers = {"design": _design_parser(commands), "check": _check_parser(commands)}
    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(BAD_INPUT)
    if argv[0] not in parsers:
        parser.parse_args(argv)
        parser.error("give the command first")
    # Only a parser without subcommands lets files come both before and after flags.
    flags = vars(parsers[argv[0]].parse_intermixed_args(_with_negatives_attached(argv[1:])))
    return {"command": argv[0]} | {name: value for name, value in flags.items() if value is not None}


def _with_negatives_attached(words: Sequence[str]) -> list[str]:
    """argparse takes -1e-3 for a flag, unless it is written --target=-1e-3. So it does -k/s."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(_negative(joined[-1]), word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _negative(flag: str) -> str:
    takes_expression = flag in ("--loop", "--structure", "--objective", "--constraint")
    return r"-(?!-|[hq]$)" if takes_expression else r"-\.?\d"


def _design_parser(commands: Any) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "design",
        help="design a controller",
        usage=_usage("design {} [options]"),
        description="Design one controller u = K y for all the plants. The worst case counts.",
        epilog=_DESIGN_EXAMPLES,
    )
    parser.add_argument("files", nargs="*", metavar="PLANT", help="a plant file or folder, or a .toml problem file")
    _add_problem(parser)
    add = parser.add_argument_group("controller").add_argument
    add("--order", type=int, metavar="N", help="the number of its states (default: 0, a static gain)")
    add("--orders", metavar="LIST", help="sweep these orders, such as 0-3 or 0,2,4, and keep the best")
    add("--structure", action="append", metavar="KIND", help="see below; repeat it to combine several")
    add("--max-gain", type=float, metavar="X", help="a hard limit on the size of each entry of K")
    add("--gain-penalty", type=float, metavar="X", help="add X times the norm of K to what is minimised")
    add = parser.add_argument_group("search").add_argument
    add("--init", metavar="FILE", help="start from a saved result, or a file with K or a b c d")
    add("--target", type=float, metavar="X", help="stop at this value")
    add("--max-time", type=float, metavar="SECONDS", help="stop after this long (in a sweep, at each order)")
    add("--starts", type=int, metavar="N", help="how many starts to run (default: until they agree)")
    add("--seed", type=int, metavar="N", help="the same seed gives the same controller (default: 0)")
    add("--method", metavar="NAME", help="hybrid (the default), bfgs, or another method of hifoopy.optimize")
    add("--workers", type=int, metavar="N", help="local processes; -1 for one per core")
    add("--scheduler", metavar="ADDRESS", help="run the starts on the Dask cluster with this scheduler")
    add = _add_output(parser)
    add("--out", action="append", metavar="FILE", help="save the result (.json) or the controller (.mat); repeatable")
    add("--quiet", "-q", action="store_true", help="show no progress")
    return parser


def _check_parser(commands: Any) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "check",
        help="compute every measure of a given controller",
        usage=_usage("check {} CONTROLLER [options]"),
        description="Compute every measure of the loop u = K y afresh. A saved result brings its own objective.",
        epilog=_CHECK_EXAMPLES,
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="the plants, and last a saved result, a file with K or a b c d, or an expression",
    )
    _add_problem(parser)
    parser.add_argument("--init", metavar="FILE", help="a controller that is known to stabilise a measured response")
    _add_output(parser)
    return parser


def _usage(form: str) -> str:
    return "\n       ".join(f"hifoopy {form.format(plant)}" for plant in ("PLANT...", "--loop G", "PROBLEM.toml"))


def _add_problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("plant").add_argument
    add("--loop", action="append", metavar="G", help="close the standard loop round an expression or a model's file")
    add("--response", action="append", metavar="FILE", help='the same round a measured one: "g.csv(frequency=Hz)"')
    add("--two-dof", action="store_true", default=None, help="the controller of such a loop reads [r; y], not r - y")
    add("--uncertain", action="append", metavar="RANGE", help='a name in G: "m = 2 in [1.4, 2.6]" or "m = 2 +- 30%%"')
    add(
        "--parameter",
        action="append",
        dest="parameters",
        metavar="GUESS",
        help='a name in the controller: "k = 2" or "k = 2 in [0, inf]"',
    )
    add("--nmeas", type=int, metavar="N", help="how many of a whole system's last outputs are measurements")
    add("--ncon", type=int, metavar="N", help="how many of its last inputs are controls")
    add("--dt", type=float, metavar="T", help="the sampling period, if the file lacks it; -1 if it is unknown")
    add = parser.add_argument_group("goals").add_argument
    add(
        "--objective",
        action="append",
        metavar="GOAL",
        help="default: hinf if the plant has w and z, else abscissa or radius; of several, the worst counts",
    )
    add(
        "--constraint",
        action="append",
        dest="constraints",
        metavar="BOUND",
        help='a bounded goal in quotes, such as "hinf <= 3"; repeatable',
    )
    add("--epsilon", type=float, metavar="X", help="for pseudoabscissa and pseudoradius (default: 0.01)")


def _add_output(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add("--plot", metavar="FILE", help="save a one-page summary, as .png, .pdf or .svg")
    return add
