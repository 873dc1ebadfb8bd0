"""The check of the option `where` that needs no file."""


def check_where(where: object) -> None:
    """Refuse what is no condition, or does not mean in SQL what it seems to."""
    from pedfd_jax.read.where.syntax import parse_where

    parse_where(where)
