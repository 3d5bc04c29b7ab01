"""A goal of your own: the error that is left while the loop follows a sine of 0.05 rad/s."""

import hifoopy as hf


class TrackingError(hf.Goal):
    title = "error at 0.05 rad/s"

    def value(self, closed_loop):
        return abs(closed_loop["e[0]", "r[0]"](0.05j))


s = hf.s
kp, ki = hf.Parameter("kp", 1.0), hf.Parameter("ki", 0.1, lower=0)

result = hf.design(
    hf.loop(1 / ((5 * s + 1) * (s + 1) * (0.2 * s + 1))),
    structure=kp + ki / s,
    objective=TrackingError(),
    constraints=[hf.Hinf(inputs="n", outputs="y") <= 1.6],
)
print(result)
