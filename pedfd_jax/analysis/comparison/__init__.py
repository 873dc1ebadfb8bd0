"""Comparing models on windows that they were not fitted to.

Start with `compare`, which has `compare_models` and leaves out runs or groups. `paper_splits` has
the paper's random splits. Both fit the models again with `folds`.
"""

from pedfd_jax.analysis.comparison.compare import LEFT_OUT_COLUMN as LEFT_OUT  # alias  # noqa
from pedfd_jax.analysis.comparison.compare import ComparedModels as Field  # alias  # noqa
from pedfd_jax.analysis.comparison.compare import FitsOrFailures as Outcomes  # alias  # noqa
from pedfd_jax.analysis.comparison.compare import compare_models as compare_models  # alias  # noqa
from pedfd_jax.analysis.comparison.compare import fit_all as fit_all  # alias  # noqa
