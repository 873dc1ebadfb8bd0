from pedfd_jax.fit.fit_values import BootstrapSummary as Spread  # alias  # noqa
from pedfd_jax.fit.fit_values import Interval as Interval  # alias  # noqa
from pedfd_jax.fit.fit_values import Estimate as Estimate  # alias  # noqa
