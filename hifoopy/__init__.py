"""Fixed-order controller design by nonsmooth optimisation."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `optimize` and worker processes never import python-control or matplotlib.
# Type checkers read them from __init__.pyi.
_HOMES = {
    "_api": ["check", "design", "loop", "mixsyn", "sweep_orders"],
    "files": ["export_controller", "load_plant", "load_response", "load_result", "save_result"],
    "measures": [
        "h2_norm",
        "hinf_norm",
        "pseudospectral_abscissa",
        "pseudospectral_radius",
        "spectral_abscissa",
        "spectral_radius",
        "stability_radius",
    ],
    "nonsmooth": ["BFGS", "GradientSampling", "Hybrid", "check_gradient", "optimize", "particle_consensus"],
    "goals.damping": ["Damping", "FastestPole"],
    "goals.disk_margin": ["DiskMargin", "margins"],
    "goals.step.iae": ["IAE"],
    "goals.mu": ["Mu"],
    "goals.step.overshoot": ["Overshoot"],
    "goals.step.settling_time": ["SettlingTime"],
    "goals.step.peak": ["StepPeak"],
    "measures.frequency.margins": ["Margins"],
    "goals.goal": ["Bound", "Goal"],
    "goals.h2": ["H2"],
    "goals.hinf": ["Hinf"],
    "goals.poles": ["Abscissa", "ControllerAbscissa", "ControllerRadius", "Radius"],
    "goals.pseudospectral": ["PseudoAbscissa", "PseudoRadius"],
    "goals.stability_radius": ["StabilityRadius"],
    "nonsmooth.driver": ["Certificate"],
    "results.record": ["Measurement"],
    "structures.pid": ["PID"],
    "systems.expressions": ["Expression", "Parameter", "Uncertain", "block", "delay", "s", "z"],
    "systems.plant": ["Plant"],
    "results.result": ["Result"],
    "problem.status": ["DesignStatus"],
    "structures.decentralized": ["Decentralized"],
    "structures.entries": ["GainBounds", "StrictlyProper"],
}
_SUBPACKAGES = ["measures", "nonsmooth", "plot", "problems"]
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
