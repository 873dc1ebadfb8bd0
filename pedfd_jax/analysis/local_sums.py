from pedfd_jax.analysis.capacity.sums import occupied_windows as occupied_windows  # alias  # noqa
from pedfd_jax.analysis.capacity.sums import sum_windows as sum_windows  # alias  # noqa
from pedfd_jax.analysis.resampling import LABELS as LABELS  # alias  # noqa
