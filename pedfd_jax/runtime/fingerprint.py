"""A hash of the package's source code, which tells two states of it apart.

The version number cannot do that, since it stays the same through an edit. Caches and the workers
of a cluster compare the fingerprint instead.
"""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
"""The folder `pedfd_jax`."""


def hash_sources(package: Path) -> str:
    """A hash of the names and contents of all Python files in a folder, at any depth.

    Line endings do not count, since Git may change them. Nor do the hidden files of editors.
    """
    digest = hashlib.sha256()
    # Sorting by the parts of a path gives the same order on every system.
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        is_hidden = any(part.startswith(".") for part in parts)
        if is_hidden:
            continue
        name = "/".join(parts).encode()
        source = package.joinpath(*parts).read_bytes().replace(b"\r", b"")
        digest.update(name + b"\0" + source)
    return digest.hexdigest()[:16]


FINGERPRINT = hash_sources(PACKAGE)
"""It is taken on import, since a process keeps the code that it loaded when the files change."""
