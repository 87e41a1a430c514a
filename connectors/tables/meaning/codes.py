"""The column of items' codes is the one that holds the known codes, whatever its header."""

from dataclasses import replace

import polars as pl

from ....config.errors import InputError
from ..guesses import Guess
from ..headers import TableSpec
from ..raw import RawTable

_SAMPLED_ROWS = 5000
_SHORT_NUMBER = r"^\d{1,3}$"  # which a count or a line number may be by chance


def with_column_of_codes(spec: TableSpec, raw: RawTable) -> tuple[TableSpec, list[Guess]]:
    """The spec with that column pinned, unless its header is the one that would be taken anyway."""
    column = next((column for column in spec.columns if column.name == "item"), None)
    if column is None or spec.known_codes is None or spec.profile or "item" in spec.pinned:
        return spec, []
    by_header = spec.candidates("item", raw.schema)
    if not by_header and not column.required:
        return spec, []
    others = (one.name for one in spec.columns if one is not column)
    taken = {header for name in others for header in spec.candidates(name, raw.schema)}.difference(by_header)
    headers = [
        one for one in raw.headers_besides(taken) if raw.schema[one] == pl.String or raw.schema[one].is_numeric()
    ]
    if not headers or headers == by_header[:1]:
        return spec, []
    sample = (raw.stream or raw.scan)().head(_SAMPLED_ROWS).select(map(raw.text, headers)).collect()
    lowered = spec.known_codes.str.to_lowercase()
    known = pl.concat([lowered, lowered.str.replace(r"/.*", "")])  # a variant's rows have only its item's code
    texts = sample.unpivot(variable_name="\0header", value_name="\0code").unique()
    texts.columns = ["header", "code"]
    code = pl.col("code").str.to_lowercase()
    is_telling = ~code.str.contains(_SHORT_NUMBER) | pl.col("header").is_in(by_header)
    hits = dict(texts.filter(code.is_in(known.implode()), is_telling)["header"].value_counts().rows())
    if by_header == ["item"] and max(hits.values(), default=0) < 2:  # one match is too little against our own name
        return spec, []
    likely = [header for header in headers if 2 * hits.get(header, 0) > max(hits.values(), default=0)]
    likely = [header for header in likely if header in by_header] or likely
    if not likely or likely == by_header:
        return spec, []
    if any(not sample[header].equals(sample[likely[0]]) for header in likely):
        choices = " or ".join(f'"{header}"' for header in likely)
        raise InputError(f"{raw.label}: item could be the column {choices}. Name one as columns.{spec.name}.item.")
    guess = Guess(f"{likely[0]} holds the known codes", f'columns.{spec.name}.item = "{likely[0]}"')
    return replace(spec, pinned=spec.pinned | {"item": likely[0]}), [guess]
