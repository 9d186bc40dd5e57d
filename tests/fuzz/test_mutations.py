import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .seeds import mutate, seeds
from .targets import TARGETS, run


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=settings().max_examples * 4)
@given(st.randoms(use_true_random=True))
def test_mutated_files_give_a_result_or_a_fits_error(name, random):
    data = random.choice(seeds(name))
    for _ in range(random.randint(0, 3)):
        data = mutate(data, random.randrange)
    run(TARGETS[name], data)


@pytest.mark.parametrize("name", TARGETS)
@given(st.binary(max_size=200))
def test_any_bytes(name, data):
    run(TARGETS[name], data)
