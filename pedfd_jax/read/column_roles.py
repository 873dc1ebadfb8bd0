from pedfd_jax.read.columns.names import best_named_columns as candidates  # alias  # noqa
from pedfd_jax.read.columns.roles import columns_hint as columns_hint  # alias  # noqa
from pedfd_jax.read.columns.roles import degrees_error as degrees_error  # alias  # noqa
