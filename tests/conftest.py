"""Settings shared by all tests: one BLAS thread, no screen, and property tests that repeat."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Hypothesis mixes in the constants of whichever modules are loaded, so its examples would depend on the order of tests.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, suppress_health_check=HealthCheck)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")


@pytest.fixture
def brief(monkeypatch):
    """A quarter of the usual search, for printed code that is run to see that it works."""
    from hifoopy.search import multistart

    usual = multistart.evaluation_budget
    monkeypatch.setattr(multistart, "evaluation_budget", lambda specification: usual(specification) // 4)
