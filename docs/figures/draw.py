"""Draw the figures of the README, the tutorial and plots.md into this folder: python docs/figures/draw.py"""

from pathlib import Path

import control
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import hifoopy as hf

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "data"


def quarter_car() -> Figure:
    result = hf.design(DATA / "quarter_car.json", order=1)
    passive, names = hf.check(result.plants[0], 0), ["passive", "order 1 controller"]
    figure, (gain, step, poles) = plt.subplots(1, 3, figsize=(13, 3.7), width_ratios=[5, 5, 3.6], layout="constrained")
    hf.plot.singular_values(result, ax=gain)
    gain.set(title=f"H∞ norm: from {passive.value:.2f} to {result.value:.2f}", ylabel="gain from w to z")
    gain.set(xlim=(0.5, 300), yscale="linear", ylim=(0, 1.06 * passive.value))
    before, after, *lesser, peaks = gain.lines
    for line in lesser:
        line.remove()
    gain.fill_between(*after.get_data(), color=after.get_color(), alpha=0.1, linewidth=0)
    before.set(linewidth=1.4, alpha=1)
    gain.legend([before, after, peaks], [*names, "active peak"], frameon=False)

    hf.plot.step_responses(result, "road_velocity", "body_acceleration", duration=2.5, ax=step)
    step.set(title="The car's body as its wheel meets a ramp", ylabel="acceleration (m/s²)")
    after, before, _ = step.lines
    before.set(color=gain.lines[0].get_color(), linewidth=1.4, alpha=1)
    step.legend([before, after], names, frameon=False)

    hf.plot.eigenvalues(result, ax=poles).set(title="Poles", ylim=(-90, 130))
    poles.legend(poles.lines[:2], names, loc="upper left", frameon=False)
    return figure


def summary() -> Figure:
    return hf.plot.summary(hf.design(DATA / "cart_pendulum.json", order=1))[0, 0].figure


def loop() -> Figure:
    s = hf.s
    G = 2 / ((10 * s + 1) * (2 * s + 1) * (0.5 * s + 1) ** 2)
    load, noise = hf.Hinf(inputs="d", outputs="y", weight=1 / s), hf.Hinf(inputs="n", outputs="u")
    bounds = [hf.margins(gain_db=6, phase_deg=45), noise <= 15, hf.Overshoot() <= 0.1]
    return hf.plot.summary(hf.design(hf.loop(G), structure=hf.PID(), objective=load, constraints=bounds))[0, 0].figure


def spread() -> Figure:
    s, lag = hf.s, hf.Uncertain("lag", 2.0, 1.0, 3.0)
    plant = hf.loop(hf.delay(0.5) / ((lag * s + 1) * (s + 1)))
    result = hf.check(plant, (1.2 + 0.5 / s).to_control(), hf.Hinf(inputs="n", outputs="y"))
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    hf.plot.margins(result, ax=left)
    hf.plot.step_responses(result, "r", "y", ax=right)
    return figure


def landscapes() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    masses = hf.design(DATA / "two_masses.json", 2, hf.PseudoAbscissa(epsilon=0.01))
    hf.plot.pseudospectra(masses, xlim=(-0.9, 0.5), ax=left)
    lag = control.tf(1, [1, 3, 3, 1])
    pi = hf.mixsyn(lag, control.tf([0.5, 0.3], [1, 0.001]), 0.1, structure=hf.PID("PI"))
    hf.plot.gain_contours(pi, "Kp", "Ki", xlim=(-1.5, 8.5), ylim=(-0.2, 2.6), ax=right).set_title("A PI controller")
    return figure


if __name__ == "__main__":
    for draw, dpi in ((quarter_car, 110), (summary, 75), (loop, 75), (spread, 80), (landscapes, 80)):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=dpi)
