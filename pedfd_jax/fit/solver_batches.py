from pedfd_jax.fit.solver.batches import BatchSolver as Batches  # alias  # noqa
from pedfd_jax.fit.solver.batches import SolverSettings as Goal  # alias  # noqa
from pedfd_jax.fit.solver.batches import Progress as Progress  # alias  # noqa
from pedfd_jax.fit.solver.batches import Solutions as Solutions  # alias  # noqa
from pedfd_jax.fit.solver.batches import _STEPS as _STEPS  # alias  # noqa
