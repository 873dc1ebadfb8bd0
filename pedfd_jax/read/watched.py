from pedfd_jax.read.rows.auxiliary_columns import ANYBODY as ANYBODY  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import NOT_ON_FOOT as NOT_ON_FOOT  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import ON_FOOT as ON_FOOT  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import STOREY as STOREY  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import AuxiliaryColumn as Watched  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import columns_about as columns_about  # alias  # noqa
from pedfd_jax.read.rows.auxiliary_columns import storey_height as storey  # alias  # noqa
