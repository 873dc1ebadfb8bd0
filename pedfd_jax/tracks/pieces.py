from pedfd_jax.tracks.summary import RunSummary as Summary  # alias  # noqa
from pedfd_jax.tracks.summary import advice_to_join as advice_to_join  # alias  # noqa
