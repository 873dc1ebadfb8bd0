import numpy as np
import pytest

from pedfd_jax.read.samples import Samples
from pedfd_jax.tracks.grouping import group_by_person


@pytest.mark.parametrize("people", [1, 4, 9000])
@pytest.mark.parametrize("together", [True, False])
def test_each_persons_rows_come_together_in_their_order(people, together):
    random, row = np.random.default_rng(0), np.arange(20_000)
    person = random.choice(random.integers(-(2**63), 2**63 - 1, people), len(row))
    chunk = Samples(np.sort(person) if together else person, row, row / 2, row / 4)
    grouped = group_by_person(chunk)
    assert sorted(grouped.ids) == sorted(set(person))
    order = np.concatenate([grouped.when[a:b] for a, b in zip(*grouped[1:3], strict=True)])
    rank = dict(zip(grouped.ids, row, strict=False))
    assert order.tolist() == sorted(row, key=lambda at: rank[chunk.person[at]])
    np.testing.assert_array_equal([grouped.x, grouped.y], [grouped.when / 2, grouped.when / 4])
    assert np.shares_memory(grouped.x, chunk.x) == (together or people == 1)
