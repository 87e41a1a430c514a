"""Keep passwords out of messages."""

import re

_IN_URL = re.compile(r"(://[^:/@\s]*:)\S*@")
_AS_PARAMETER = re.compile(r"(?i)((?:password|pwd)(?:=|%3D))[^&;\s]+")


def masked(text: str, *passwords: str | None) -> str:
    """
    >>> masked("postgresql://planner:p@ss@db/erp?sslpassword=x said no to open sesame", "open sesame")
    'postgresql://planner:***@db/erp?sslpassword=*** said no to ***'
    """
    for password in filter(None, passwords):
        text = text.replace(password, "***")
    return _AS_PARAMETER.sub(r"\1***", _IN_URL.sub(r"\1***@", text))
