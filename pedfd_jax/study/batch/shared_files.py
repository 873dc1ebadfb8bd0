"""Whether a worker sees the same files as the client. Only their names travel with a task."""

from collections.abc import Iterable

from pedfd_jax.read.seen_files import SeenFile
from pedfd_jax.runtime.cluster import ClusterError


def require_same_files(seen: Iterable[SeenFile]) -> None:
    """Call it on the worker."""
    way_out = (
        "Workers read the files themselves, so keep the files in a shared folder that has the same "
        "path on every machine. Or pass --workers, to work on this machine only."
    )
    for file in seen:
        try:
            same = file.has_same_ends()
        except OSError as error:
            raise ClusterError(
                f"This machine has {file.path}, but a worker cannot open it: {error.strerror}. "
                f"{way_out}"
            ) from None
        if not same:
            raise ClusterError(
                f"A worker has another {file.path} than this machine, or the file has just been "
                f"rewritten. {way_out}"
            )
