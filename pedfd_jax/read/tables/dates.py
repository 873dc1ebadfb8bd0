from pedfd_jax.read.tables.times import DAY_FIRST as DAY_FIRST  # alias  # noqa
from pedfd_jax.read.tables.times import MONTH_FIRST as MONTH_FIRST  # alias  # noqa
from pedfd_jax.read.tables.times import needs_order as needs_order  # alias  # noqa
from pedfd_jax.read.tables.times import possible_orders as possible_orders  # alias  # noqa
from pedfd_jax.read.tables.times import DATE_ORDERS as ORDERS  # alias  # noqa
