from pedfd_jax.read.tables.text.dialect import NoRowsError as NoRowsError  # alias  # noqa
from pedfd_jax.read.tables.text.fields import SPACES as SPACES  # alias  # noqa
from pedfd_jax.read.tables.text.fields import split_names as split_names  # alias  # noqa
