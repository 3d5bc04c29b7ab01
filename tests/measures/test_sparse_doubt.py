"""A shift that fails is reported, unless another has looked there."""

import numpy as np
import pytest
from large_plants import rod

import hifoopy as hf
from hifoopy.measures.sparse import spectrum


@pytest.mark.parametrize("failing", [False, True])
def test_a_stretch_of_the_axis_that_was_not_seen(monkeypatch, failing):
    resolvent = spectrum.Resolvent

    def unreliable(A, point):
        if failing and point.imag > 1e6:
            raise np.linalg.LinAlgError
        return resolvent(A, point)

    monkeypatch.setattr(spectrum, "Resolvent", unreliable)
    result = hf.check(rod(610, heating=0), np.zeros((1, 2)), objective="abscissa")
    assert ("search for poles failed" in str(result)) == failing
