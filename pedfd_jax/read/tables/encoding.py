from pedfd_jax.read.tables.text.encoding import read_start as read_start  # alias  # noqa
from pedfd_jax.read.tables.text.encoding import read_text as read_text  # alias  # noqa
