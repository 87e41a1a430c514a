"""Tell the encoding of a user's text file."""

from collections.abc import Sequence

import chardet

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def encoding_of(sample: bytes, code_pages: Sequence[str] = ()) -> str:
    """The form of Unicode, or the one of the `code_pages`, that fits best. Where none does, it is UTF-8."""
    found = chardet.detect(
        sample,
        max_bytes=len(sample) + 1,
        include_encodings=[*_UNICODE, *code_pages],
        no_match_encoding=None,
        compat_names=False,
    )["encoding"]
    return found if found and found != "ascii" else "utf-8"
