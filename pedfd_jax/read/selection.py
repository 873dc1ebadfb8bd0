from pedfd_jax.read.description import FILE_COLUMN as FILE_COLUMN  # alias  # noqa
from pedfd_jax.read.rows.selection import FILTERED as FILTERED  # alias  # noqa
from pedfd_jax.read.rows.selection import find_parts as find_parts  # alias  # noqa
