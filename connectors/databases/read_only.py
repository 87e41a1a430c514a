"""Refuse a query that is anything but one select statement, before a database sees it.

A read-only transaction is not enough: a query could end it, and SQL Server has none.
"""

import sqlglot
from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import Token, TokenType

# These have read-only transactions, which refuse a write that is hidden inside a select statement.
_READ_ONLY = {"postgresql": "postgres", "mariadb": "mysql", "mysql": "mysql", "sqlite": "sqlite", "oracle": "oracle"}
_FIRST_KEYWORDS = {"SELECT", "WITH", "VALUES", "TABLE", "("}
# SQL Server needs no semicolon between statements, so each word that starts a change is looked for.
_WRITE_KEYWORDS = {
    *("INSERT", "UPDATE", "DELETE", "MERGE", "TRUNCATE", "UPDATETEXT", "WRITETEXT", "CREATE", "ALTER", "DROP"),
    *("COMMIT", "ROLLBACK", "BEGIN", "SET", "USE", "EXEC", "EXECUTE", "GRANT", "REVOKE", "DENY", "ENABLE", "DISABLE"),
    *("BACKUP", "RESTORE", "DBCC", "KILL", "SHUTDOWN", "RECONFIGURE", "OPENQUERY", "OPENROWSET"),
}


def why_not_read_only(query: str, database: str) -> str | None:
    """
    >>> why_not_read_only("select 1; drop table sales", "sqlite")
    'holds more than one statement'
    >>> why_not_read_only("select ';drop' as [delete] from sales;", "mssql")
    """
    try:
        tokens = _tokens(query, database)
    except TokenError:
        return "has a quote or a comment that is not closed"
    words = [_word(token) for token in tokens]
    while words[-1:] == [";"]:
        words.pop()
    if not words or words[0] not in _FIRST_KEYWORDS:
        return f"starts with {words[0]}" if words and words[0] else "does not start with SELECT"
    if ";" in words:
        return "holds more than one statement"
    if _READ_ONLY.get(database) == "mysql" and ("/*!" in query or "/*M!" in query):
        return "has a comment that the server would run"
    changes = {"INTO"} if database in _READ_ONLY else {"INTO", *_WRITE_KEYWORDS}
    return next((f"has the word {word}" for word in words if word in changes), None)


def without_semicolon(query: str, database: str) -> str:
    """One statement without its semicolon, which Oracle refuses.

    >>> without_semicolon("select ';' from sales; -- all of them", "oracle")
    "select ';' from sales"
    """
    ends = (token.start for token in _tokens(query, database) if token.token_type == TokenType.SEMICOLON)
    return query[: next(ends, None)]


def _tokens(query: str, database: str) -> list[Token]:
    return sqlglot.tokenize(query, read=(_READ_ONLY | {"mssql": "tsql"}).get(database))


def _word(token: Token) -> str:
    is_quoted = token.token_type == TokenType.IDENTIFIER or token.token_type.name.endswith("STRING")
    return "" if is_quoted else token.text.upper().partition(" ")[0]
