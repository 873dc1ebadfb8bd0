"""What a cluster's worker does with each task that `cluster.py` sends it.

Clients of other versions call `run_task` too, and learn from it that their code differs. So keep
this module's path, the function's name and its first argument as they are.
"""

import pickle
from functools import cache
from typing import Any

from distributed import get_worker

from pedfd_jax.options import spelt_for
from pedfd_jax.runtime.cluster import INSTALL_SAME_CODE, ClusterError
from pedfd_jax.runtime.compilation_cache import replace_damaged_entries
from pedfd_jax.runtime.fingerprint import FINGERPRINT
from pedfd_jax.runtime.processes import share_gpus


def run_task(fingerprint: str, *pickles: bytes) -> Any:
    """Run one task, if this worker has the same code as the client.

    Args:
        fingerprint: That of the client's code.
        pickles: How the client spells options in messages, a function, and its arguments.
    """
    worker = f"The worker at {get_worker().address}"
    if fingerprint != FINGERPRINT:
        raise ClusterError(
            f"{worker} has other code of pedfd-jax than this machine, so its numbers could "
            f"differ. {INSTALL_SAME_CODE}"
        )
    _set_up_once()
    try:
        spelling, function, *arguments = map(pickle.loads, pickles)
    except (ImportError, AttributeError) as error:
        raise ClusterError(
            f"{worker} cannot load its task: {error}. Install the same packages there as here, "
            "with any module of your own that defines a model, and restart the worker."
        ) from None
    with spelt_for(spelling):
        return function(*arguments)


@cache
def _set_up_once() -> None:
    share_gpus()
    replace_damaged_entries()
