import pytest

from pedfd_jax.errors import InputError
from pedfd_jax.fit.predicting.conditions import variances_of_mix


@pytest.mark.parametrize(
    ("mix", "nu1", "nu2"),
    [("0:1", 0, 0), ("0:70%, 180:30%", 0.6, 0), ("0:1,90:1,180:1,270:1", 1, 1)],
)
def test_the_variances_of_ideal_streams(mix, nu1, nu2):
    assert variances_of_mix(mix) == {"nu1": nu1, "nu2": nu2}


@pytest.mark.parametrize("mix", ["", "0", "east:70", "0:1:2", "0:1,90"])
def test_an_unreadable_mix_gets_an_example(mix, command_hints):
    with pytest.raises(InputError, match="as in --mix 0:70,180:30"):
        variances_of_mix(mix)


@pytest.mark.parametrize("mix", ["0:0", "0:-1,90:2", "nan:1"])
def test_impossible_shares_are_refused(mix):
    with pytest.raises(InputError, match="zero or more"):
        variances_of_mix(mix)
