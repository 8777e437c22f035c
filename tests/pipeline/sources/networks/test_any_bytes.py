import random

import pytest

from tests.pipeline.sources.networks.mutation import damaged, is_read, seeds

SEEDS = seeds()


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, name):
    assert is_read(tmp_path / "a", SEEDS[name])
    rng = random.Random(name)
    outcomes = [is_read(tmp_path / "a", damaged(SEEDS[name], rng)) for _ in range(20)]
    assert not all(outcomes)
