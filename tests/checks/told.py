import warnings

import pedfd_jax as pedfd


def told(source, **options):
    """The warnings of reading a run, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pedfd.read_trajectories(source, **{"fps": 5} | options)
    return " ".join(str(warning.message) for warning in caught)
