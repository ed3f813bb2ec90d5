"""Backslashes in a Windows path are meant as typed, though TOML reads "data\\new.csv" as having a line break."""

import re

_PATH = re.compile(r'(\b(?:file|weather|strategy|scheduler|fmu|tariff|model|method)\s*=\s*")([^"\n]*\\[^"\n]*)(?<!\\)"')
_ESCAPE = re.compile(r"(\\u[0-9a-fA-F]{4})|\\\\?")


def with_paths_as_typed(toml: str) -> str:
    """A path whose backslashes are doubled already, as TOML wants them, keeps its meaning."""
    return _PATH.sub(lambda found: f'{found[1]}{_escaped(found[2])}"', toml)


def _escaped(path: str) -> str:
    r"""`\\server\share` begins with two, which are one only where all the others are doubled too."""
    separators = [found[0] for found in _ESCAPE.finditer(path) if not found[1]]
    is_on_a_server = re.match(r"\\\\[^\\]", path) and ("\\" in separators or "/" in path)
    return "\\\\" * bool(is_on_a_server) + _ESCAPE.sub(lambda found: found[1] or "\\\\", path)
