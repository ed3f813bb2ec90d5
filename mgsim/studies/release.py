"""Tells whether two machines run the same mgsim."""

import hashlib
from functools import cache
from pathlib import Path

from mgsim._version import __version__
from mgsim.user_code.finding import checksum


@cache
def release() -> str:
    """The version, and a checksum of the source, since two clones of one version may differ."""
    package = Path(__file__).parents[1]
    checksums = sorted(map(checksum, package.rglob("*.py")))
    return f"{__version__} ({hashlib.sha256(''.join(checksums).encode()).hexdigest()[:8]})"
