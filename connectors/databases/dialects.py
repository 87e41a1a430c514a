"""Where the databases' SQL differs in ways that SQLAlchemy does not hide."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mssql, mysql, oracle
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.schema import CreateTable
from sqlalchemy.sql.compiler import SQLCompiler

Value = sa.ColumnElement[Any]
Conditions = Sequence[sa.ColumnElement[bool]]

CODE = sa.Unicode(400)


class Dialect:
    """Standard SQL. A subclass overrides what its database does differently."""

    temporary_name = "reorder_changes"
    temporary_prefix: str | None = "TEMPORARY"
    temporary_suffix = ""
    drop_temporary: str | None = None  # where the table outlives its transaction
    code: Any = CODE
    staged_code: Any = CODE
    double: Any = sa.Double[float]()
    has_hash_joins = True  # without them, only an index keeps the update's time linear in the rows
    casts_on_assignment = True  # whether text can be assigned to a number or a boolean

    def temporary_table(self, columns: Sequence[sa.Column[Any]]) -> sa.Table:
        prefixes = [self.temporary_prefix] if self.temporary_prefix else []
        return sa.Table(self.temporary_name, sa.MetaData(), *columns, prefixes=prefixes)

    def creation_of_temporary(self, table: sa.Table) -> list[Any]:
        create = _CreateTable(table, self.temporary_suffix)
        return [sa.text(self.drop_temporary), create] if self.drop_temporary else [create]

    def as_text(self, value: Value) -> Value:
        return sa.cast(value, CODE)

    def exact(self, value: Value) -> Value:
        """A comparison of the very characters, whatever a collation makes of case, accents and spaces."""
        return self.as_text(value)

    def same_code(self, theirs: Value, staged: Value) -> sa.ColumnElement[bool]:
        return self.exact(theirs) == (self.exact(staged) if self.has_hash_joins else staged)

    def update(
        self, table: sa.Table, staged: sa.FromClause, values: dict[str, Value], same_row: Conditions, guards: Conditions
    ) -> Any:
        return table.update().values(values).where(*same_row, *guards)

    def engine_without_transactions(self, table: sa.TableClause) -> sa.Select[Any] | None:
        """A query that returns a row if a write to the table could not be undone."""
        return None


class _PostgreSql(Dialect):
    temporary_suffix = " ON COMMIT DROP"
    casts_on_assignment = False

    def exact(self, value: Value) -> Value:
        return self.as_text(value).collate("C")


class _DuckDb(Dialect):
    drop_temporary = "DROP TABLE IF EXISTS temp.main.reorder_changes"
    casts_on_assignment = False

    def exact(self, value: Value) -> Value:
        return sa.func.encode(self.as_text(value))


class _Sqlite(Dialect):
    drop_temporary = "DROP TABLE IF EXISTS temp.reorder_changes"
    has_hash_joins = False

    def exact(self, value: Value) -> Value:
        return self.as_text(value).collate("binary")


class _MariaDb(Dialect):
    drop_temporary = "DROP TEMPORARY TABLE IF EXISTS reorder_changes"
    code = mysql.VARCHAR(400, charset="utf8mb4")
    staged_code = mysql.VARCHAR(1500, charset="binary")  # two must fit in a key of 3,072 bytes
    has_hash_joins = False

    def exact(self, value: Value) -> Value:
        return sa.cast(self.as_text(value), sa.LargeBinary())

    def engine_without_transactions(self, table: sa.TableClause) -> sa.Select[Any]:
        columns = map(sa.column, ("table_schema", "table_name", "engine"))
        tables = sa.table("tables", *columns, schema="information_schema").alias("t")
        engines = sa.table("engines", sa.column("engine"), sa.column("transactions"), schema="information_schema")
        return sa.select(tables.c.engine).where(
            tables.c.table_schema == (table.schema or sa.func.database()),
            tables.c.table_name == table.name,
            tables.c.engine.in_(sa.select(engines.c.engine).where(engines.c.transactions == "NO")),
        )


class _SqlServer(Dialect):
    temporary_name = "#reorder_changes"
    temporary_prefix = None
    drop_temporary = "DROP TABLE IF EXISTS #reorder_changes"

    def exact(self, value: Value) -> Value:
        # Even a binary collation ignores trailing spaces. Bytes also cannot clash with tempdb's collation.
        return sa.cast(self.as_text(value), mssql.VARBINARY(800))


class _Oracle(Dialect):
    temporary_name = "ora$ptt_reorder_changes"
    temporary_prefix = "PRIVATE TEMPORARY"
    temporary_suffix = " ON COMMIT DROP DEFINITION"
    code = staged_code = oracle.NVARCHAR2(400)
    double = oracle.BINARY_DOUBLE()  # its DOUBLE PRECISION is decimal, and would not equal what we read

    def as_text(self, value: Value) -> Value:
        return sa.func.to_nchar(value)

    def exact(self, value: Value) -> Value:
        return sa.func.nlssort(self.as_text(value), sa.literal_column("'NLS_SORT=BINARY'"))

    def update(
        self, table: sa.Table, staged: sa.FromClause, values: dict[str, Value], same_row: Conditions, guards: Conditions
    ) -> Any:
        return _Merge(table, staged, values, sa.and_(*same_row), sa.and_(*guards))


class _CreateTable(CreateTable):
    def __init__(self, table: sa.Table, suffix: str) -> None:
        super().__init__(table)
        self.suffix = suffix


@compiles(_CreateTable)
def _create_as_sql(create: _CreateTable, compiler: Any, **options: Any) -> str:  # pyright: ignore[reportUnusedFunction]
    return compiler.visit_create_table(create, **options).rstrip() + create.suffix


class _Merge(sa.Executable, sa.ClauseElement):
    """Oracle's MERGE statement.

    Oracle has UPDATE … FROM only since release 23. A column that is set may not stand in ON, hence the WHERE.
    """

    inherit_cache = False

    def __init__(
        self, table: sa.Table, staged: sa.FromClause, values: dict[str, Value], on: Value, where: Value
    ) -> None:
        self.table = table
        self.staged = staged
        self.values = values
        self.on = on
        self.where = where


@compiles(_Merge)
def _merge_as_sql(merge: _Merge, compiler: SQLCompiler, **options: Any) -> str:  # pyright: ignore[reportUnusedFunction]
    def sql(part: sa.ClauseElement, **more: Any) -> str:
        return compiler.process(part, **options | more)

    changes = ", ".join(
        f"{sql(merge.table.c[name], include_table=False)} = {sql(value)}" for name, value in merge.values.items()
    )
    return (
        f"MERGE INTO {sql(merge.table, asfrom=True)} USING {sql(merge.staged, asfrom=True)} ON ({sql(merge.on)})"
        f" WHEN MATCHED THEN UPDATE SET {changes} WHERE {sql(merge.where)}"
    )


_DIALECTS: dict[str, type[Dialect]] = {
    "postgresql": _PostgreSql,
    "duckdb": _DuckDb,
    "sqlite": _Sqlite,
    "mariadb": _MariaDb,
    "mysql": _MariaDb,
    "mssql": _SqlServer,
    "oracle": _Oracle,
}


def dialect_named(name: str) -> Dialect:
    return _DIALECTS.get(name, Dialect)()
