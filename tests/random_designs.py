"""Random design problems: awkward plants, crossed with goals, constraints and structures."""

import numpy as np
import scipy.sparse
from random_plants import in_other_units

import hifoopy as hf
from hifoopy.systems.plant import dense_blocks

FLAWS = ("none", "stable", "non-minimal", "marginal", "singular", "no states", "badly scaled")


def pick(rng, *options):
    return options[rng.integers(len(options))]


def flawed_plant(rng, flaw, dt, ncon, nmeas, n):
    n, nw, nz = n * (flaw != "no states"), rng.integers(1, 3), rng.integers(1, 4)
    shapes = (n, n), (n, ncon), (nmeas, n), (n, nw), (nz, n), (nz, nw), (nz, ncon), (nmeas, nw), (nmeas, ncon)
    A, B, C, B1, C1, *D = (rng.standard_normal(shape) for shape in shapes)
    A /= np.sqrt(n or 1)
    if flaw != "none":
        A = 0.6 * A if dt else A - np.eye(n)
    if flaw == "non-minimal":
        A[-1, :-1] = B[-1] = A[1:, 0] = C[:, 0] = 0
    if flaw == "marginal":
        A = pick(rng, bool(dt) * np.eye(n) + np.eye(n, k=1), np.linalg.qr(A)[0] if dt else A - A.T)
    if flaw == "singular":
        B[:, -1], C[-1] = pick(rng, 0, 1) * B[:, 0], pick(rng, 0, 1) * C[0]
    kept = rng.random(4) < (0.3, *[0.7 * (flaw != "singular")] * 2, 0.3)
    plant = hf.Plant(A, B, C, B1, C1, *(block * keep for block, keep in zip(D, kept, strict=True)), dt=dt)
    if flaw == "badly scaled":
        p, (speed, w, z) = in_other_units(rng, plant), 10 ** rng.uniform(-3, 3, 3)
        t = 1 if dt else speed
        blocks = t * p.A, t * p.B, p.C, t * w * p.B1, z * p.C1, w * z * p.D11, z * p.D12, w * p.D21, p.D22
        plant = hf.Plant(*blocks, dt=dt)
    if rng.random() < 0.15:
        return hf.Plant(**{name: scipy.sparse.csr_array(block) for name, block in dense_blocks(plant).items()}, dt=dt)
    return plant


def random_structure(rng, order, ncon, nmeas):
    shape = (order + ncon, order + nmeas)
    entries = np.where(rng.random(shape) < 0.7, np.nan, pick(rng, 0, 1) * rng.uniform(-0.3, 0.3, shape))
    bounds = hf.GainBounds(-rng.uniform(0.3, 3, shape), pick(rng, np.inf, 0.3, 2.0))
    blocks = hf.Decentralized([(i, i) for i in range(min(ncon, nmeas))])
    proper = hf.StrictlyProper() if order else bounds
    return pick(rng, [], [], [], [], [entries], [bounds], [entries, bounds], [blocks], [proper], [blocks, proper])


def random_design(rng, least_states=1, most_states=4):
    """Keyword arguments of `design`."""
    dt, (ncon, nmeas), order = pick(rng, 0, 0, 0.1, True), rng.integers(1, 3, 2), pick(rng, 0, 0, 1, 2)
    sizes = rng.integers(least_states, most_states + 1, pick(rng, 1, 1, 1, 2))
    plants = [flawed_plant(rng, pick(rng, *FLAWS), dt, ncon, nmeas, n) for n in sizes]
    spectral, pseudo = (hf.Radius, hf.PseudoRadius) if dt else (hf.Abscissa, hf.PseudoAbscissa)
    goals = [hf.Hinf()], [hf.Hinf(weight=2, inputs=0)], [hf.H2()], [spectral()], [hf.Hinf(), hf.H2(weight=3)]
    objective = pick(rng, *goals, [hf.Hinf()], [pseudo(epsilon=0.05)], [hf.StabilityRadius()], "stabilize")
    edge, level = bool(dt) - rng.uniform(0.01, 0.5), 10 ** rng.uniform(0, 1.5)
    bounds = [hf.Hinf() <= level, hf.H2() <= level, spectral() <= edge, hf.StabilityRadius() >= 0.3 / level]
    bounds.append((hf.ControllerRadius if dt else hf.ControllerAbscissa)() <= edge)
    structure = random_structure(rng, order, ncon, nmeas)
    if rng.random() < 0.15:
        kind = pick(rng, "P", "PI", "PD", "PID")
        order, limits = len(kind) - 1, pick(rng, None, {"Kp": (-1, 0.5)})
        structure = [hf.PID(kind, loops=[(0, 0)], bounds=limits)]
    own = pick(rng, order, order, 0, 3)
    init = 0.3 * rng.standard_normal((own + ncon, own + nmeas))
    init[:own, :own] -= (not dt) * np.eye(own)
    return {
        "plant": plants,
        "order": order,
        "objective": objective,
        "constraints": [bound for bound in bounds if rng.random() < 0.1],
        "structure": structure[0] if len(structure) == 1 else structure or None,
        "max_gain": pick(rng, None, None, None, 20.0),
        "gain_penalty": pick(rng, 0, 0, 0, 0.05),
        "init": pick(rng, None, None, init),
        "starts": pick(rng, 1, 2, 5),
        "seed": rng.integers(1000),
    }
