from pedfd_jax.measure.windows.sums import MAX_WINDOWS as MAX_WINDOWS  # alias  # noqa
from pedfd_jax.measure.windows.sums import too_many_windows as too_many_windows  # alias  # noqa
