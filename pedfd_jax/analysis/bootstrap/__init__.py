"""The bootstrap of a fit: errors, intervals and bands for windows that depend on each other.

Start with `fit_bootstrap`, which has `bootstrap_fit`. It calls the others in this order:

- `units` chooses what is drawn: runs, blocks of time or single windows.
- `replicates` draws them and fits each replicate, in JAX.
- `result` has the class `Bootstrap` and its bands. It loads without JAX, so import nothing here.
"""

from pedfd_jax.analysis.bootstrap.fit_bootstrap import BootstrapSettings as Settings  # alias  # noqa
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_fit as bootstrap_fit  # alias  # noqa
from pedfd_jax.analysis.bootstrap.fit_bootstrap import bootstrap_sample as bootstrap_sample  # alias  # noqa
from pedfd_jax.analysis.bootstrap.fit_bootstrap import plan_replicates as plan_replicates  # alias  # noqa
from pedfd_jax.analysis.resampling import DEFAULT_REPLICATES as DEFAULT_REPLICATES  # alias  # noqa
