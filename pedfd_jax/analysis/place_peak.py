from pedfd_jax.analysis.capacity.waiting import WAITING as WAITING  # alias  # noqa
from pedfd_jax.analysis.capacity.waiting import is_waiting as is_waiting  # alias  # noqa
