"""Tell the encoding of a user's text file."""

WESTERN_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_OTHER_CODE_PAGES = ("cp1250", "cp932")  # whose text would else pass for Western
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WINDOWS_ODDS = 2  # its code page is by far the most common, and a word or two fit any


def unicode_form(start: bytes) -> str:
    """The form of Unicode that a file begins in. Where none fits, it is UTF-8."""
    return next(iter(_fits(start, _UNICODE)), "utf-8")


def code_page(words: bytes) -> str:
    """The code page that those words are most likely in."""
    fits = _fits(words, (*WESTERN_CODE_PAGES, *_OTHER_CODE_PAGES))
    fits["cp1252"] = _WINDOWS_ODDS * fits.get("cp1252", 0)
    return max(fits, key=fits.__getitem__)


def _fits(sample: bytes, encodings: tuple[str, ...]) -> dict[str, float]:
    """How well each of the encodings fits, best first."""
    import chardet  # a run on parquet may never need it

    found = chardet.detect_all(sample, True, include_encodings=encodings, no_match_encoding=None, compat_names=False)
    return {one["encoding"]: one["confidence"] for one in found if one["encoding"] in encodings}
