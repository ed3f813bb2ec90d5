"""From a file on disk to its text, whatever the encoding."""

import codecs
import importlib.util
import re
from pathlib import Path

from mgsim.errors import InputError, suggest

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = set("€°²³µ£¥§±´·–—‘’“”„…\xa0ßæÆøØåÅäÄöÖüÜéÉèÈêëàÀáâãçÇíîïìñÑóòôõúùûÂÃÊËÍÎÏÓÔÕÚÙÛœŒ")
_POLISH = rb"[a-z]\x9c[\xe6c]|[a-z][\xb3\xb9\xbf][a-z]"  # ś, ł, ą and ż, where the usual page makes no word


def locate(name: str, folder: Path) -> Path:
    """A path from `folder`, or `pkg:PACKAGE/PATH` for a file that an installed package ships."""
    if name.startswith("pkg:"):
        package, _, inside = name.removeprefix("pkg:").partition("/")
        found = importlib.util.find_spec(package) if package.isidentifier() and package != "__main__" else None
        if found is None or not found.submodule_search_locations:
            raise InputError(f"{name}: no package {package} is installed. Install it, or name a file.")
        return Path(found.submodule_search_locations[0]) / inside
    try:
        path, from_windows = folder / Path(name).expanduser(), folder / name.replace("\\", "/")
        return from_windows if not path.exists() and from_windows.exists() else path
    except (OSError, RuntimeError):
        raise InputError(f"{name} cannot be looked up as a path. Check it.") from None


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            if path.exists():
                raise InputError(f"{path} is not a file. Name a file.")
            beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
            hint = suggest(path.name, beside)
            raise InputError(f"{path} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, above the size limit of {limit / 1e6:,.0f} MB. "
                "Keep only what the run needs in it."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None


def as_utf8(raw: bytes) -> tuple[bytes, str]:
    """The text in UTF-8 with plain line ends, and the name of the encoding that it had."""
    encoding = _encoding(raw)
    text = raw if encoding == "utf-8" else raw.decode(encoding, errors="replace").encode(errors="replace")
    text = text.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    if b"\x00" in text[:10_000]:
        raise InputError("it is neither text nor a workbook. Save it as CSV or xlsx.")
    if b"\r" in text and text.count(b"\r") == text.count(b"\r\n"):
        return text.translate(None, b"\r"), encoding
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text, encoding


def decode(raw: bytes) -> tuple[str, str]:
    text, encoding = as_utf8(raw)
    return text.decode(errors="replace"), encoding


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return encoding
    try:
        raw.isascii() or raw.decode("utf-8")
    except UnicodeDecodeError:
        foreign = re.findall(r"[^\x00-\x7f]", raw[:1_000_000].decode("utf-8", errors="replace"))
        return "utf-8" if 4 * foreign.count("\ufffd") < len(foreign) else _code_page(raw)  # a stray byte, or no UTF-8
    return "utf-8"


def _code_page(raw: bytes) -> str:
    # A table has too few words for statistics to tell code pages apart, so the usual one gets the first try.
    sample = b"\n".join(line for line in (raw[:50_000] + raw[-5_000:]).split(b"\n") if not line.isascii())
    foreign = {letter for letter in sample.decode("cp1252", errors="replace") if not letter.isascii()}
    if re.search(_POLISH, sample) and not re.search(rb"[\x80-\xff]{4}|[\x81-\x8b\x8d-\x98]", sample):
        return "cp1250"
    if foreign <= _WESTERN and not re.search(rb"[\xc0-\xff]{4}", sample):
        return "cp1252"
    if re.search(rb"[\x81-\x98].[\x81-\x98]", sample) and not re.search(
        "[\ufffd\uff61-\uff9f]", sample.decode("cp932", "replace")
    ):
        return "cp932"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "cp1252"
