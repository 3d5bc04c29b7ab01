"""A damaged file gives a plant or our own error. `--hypothesis-profile=long` tries forty times as many."""

import random

import pytest
import scipy.sparse
from files import savers
from files.savers import BLOCKS, damage
from hypothesis import settings

import hifoopy as hf
from hifoopy.files import FileError

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*modèle 0:UserWarning")


def sample(save):
    variables = BLOCKS | {"E": 2 * BLOCKS["A"], "Ts": 0.1, "inputs": ["w1", "w2", "w3", "u1", "u2"]}
    if save in savers.WITH_SPARSE:
        variables["B1"] = scipy.sparse.csc_array(BLOCKS["B1"])
    return {"P": variables, "nmeas": 1} if save in savers.WITH_STRUCTS else variables


@pytest.mark.parametrize("save", savers.EVERY_FORMAT)
def test_damaged_files(saved, save):
    path, rng = saved(sample(save), save), random.Random(0)
    originals = {file: file.read_bytes() for file in (sorted(path.iterdir()) if path.is_dir() else [path])}
    assert hf.load_plant(path).inputs[-1] == "u2"
    trials, refused = 4 * settings().max_examples, 0
    for _ in range(trials):
        file = rng.choice(list(originals))
        file.write_bytes(damage(originals[file], rng))
        try:
            assert isinstance(hf.load_plant(path), hf.Plant)
        except FileError as error:
            assert str(path) in str(error)  # noqa: PT017
            refused += 1
        file.write_bytes(originals[file])
    assert refused > trials / 10
