"""How long work tells its caller what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pedfd_jax.errors import warn


class Listener:
    """This one is silent, as suits a library. The command's own prints to the terminal."""

    def tell(self, sentence: str) -> None:
        """Something that the user may like to know, such as a setting that was chosen."""

    def failed(self, cause: str) -> None:
        """A file could not be measured, while others could."""
        warn(cause)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[..., None] | None]:
        """For one stage of the work. It may give `update(done, total, detail="")`."""
        yield None
