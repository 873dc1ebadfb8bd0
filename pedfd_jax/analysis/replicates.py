from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan as Replicates  # alias  # noqa
from pedfd_jax.analysis.bootstrap.replicates import count_draws as count_draws  # alias  # noqa
from pedfd_jax.analysis.bootstrap.replicates import draw_units as draw_units  # alias  # noqa
from pedfd_jax.analysis.bootstrap.replicates import solve_task as solve_task  # alias  # noqa
