from pedfd_jax.analysis.capacity.observed import ObservedCapacities as Observed  # alias  # noqa
from pedfd_jax.analysis.capacity.observed import observe_capacities as observe  # alias  # noqa
from pedfd_jax.analysis.capacity.observed import observed_capacity as observed_capacity  # alias  # noqa
