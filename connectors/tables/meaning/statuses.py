"""Status columns that nobody has filtered: the words of `config/statuses.toml` decide, and others are named."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Literal

import polars as pl

from ....config.row_filter import RowFilter
from ....config.toml_files import SHIPPED_FOLDER, as_toml, read_toml
from ..guesses import Guess, listed
from ..headers import folded
from ..raw import RawTable
from .qualifiers import is_an_amount

_NOT_SET = re.compile(r"|no?|non|nej|nein|false|falsch|falskt|f|0+(\.0+)?|[0.\-/: ]+|null|none|n/?a|1753-01-01.*")
_PARTIAL_OR_NEGATED = re.compile(r"parti[ae]l|parcial|\bpart(ly)?\b|teil|delvis|deels|\b(not|no|non|nicht|ej|niet)\b")
_STILL_TO_HAPPEN = re.compile(r"\b(to be|awaiting|pending|requested)\b")
_OF_OTHER_THINGS = re.compile(r"name|desc|title|handle|categ|group|bezei|benämn|suppl|vendor|custom|bill|pay|invoic")
_AMOUNT = re.compile(r"([2-9]|[1-9]\d{1,3})([.,]\d+)?")  # under Cancelled or Open, where a flag would be 0 or 1
_MOST_WORDS = 3  # in a value that is a status and not a remark

# What a status says of its row. `mixed` has words both for and against, and a `movement` is another than a sale.
Verdict = Literal["counts", "left_out", "mixed", "movement", "unknown"]


@dataclass(frozen=True)
class Vocabulary:
    """One table's words. statuses.toml explains each list."""

    headers: re.Pattern[str]
    flags: re.Pattern[str]
    needs: re.Pattern[str]
    doubtful: re.Pattern[str]
    left_out: re.Pattern[str]
    counts: re.Pattern[str]
    vague: re.Pattern[str]
    movements: list[tuple[re.Pattern[str], re.Pattern[str]]]  # headers, and their values

    def is_status(self, header: str) -> bool:
        return any(kind.fullmatch(folded(header)) for kind in (self.headers, self.flags, self.needs))

    def is_flag(self, header: str) -> bool:
        return bool(self.flags.fullmatch(folded(header)))

    def tells_movements(self, header: str) -> bool:
        return not self.is_flag(header) and any(headers.fullmatch(folded(header)) for headers, _ in self.movements)

    def verdict(self, header: str, value: str) -> Verdict:
        """What a value in that column says of its row."""
        words = re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", value).strip().lower())
        if header and not self.headers.fullmatch(folded(header)) and _AMOUNT.fullmatch(words):
            return "mixed"
        if self.is_flag(header):
            return "counts" if is_not_set(value) else "left_out"
        if self.needs.fullmatch(folded(header)):
            return "left_out" if words and is_not_set(words) else "counts"
        rest = self.left_out.sub("", words)
        if rest != words:
            if _PARTIAL_OR_NEGATED.search(rest) or "uncancel" in words:
                return "counts"
            is_mixed = self.counts.search(re.sub(r"purchase|sales? order", "", rest)) or _STILL_TO_HAPPEN.search(rest)
            return "mixed" if is_mixed else "left_out"
        if any(headers.fullmatch(folded(header)) and values.fullmatch(words) for headers, values in self.movements):
            return "movement"
        is_negated = re.match(r"(not?|non|nicht|ej) ", words)
        return "counts" if not words or (self.counts.search(words) and not is_negated) else "unknown"


def is_not_set(value: str) -> bool:
    return bool(_NOT_SET.fullmatch(value.strip().lower()))


@cache
def vocabulary(table: str) -> Vocabulary:
    sections = read_toml(SHIPPED_FOLDER / "statuses.toml")["section"]
    everyone = [] if table == "demand" else [table]
    own = [one for one in sections if table in one.get("tables", everyone) and table not in one.get("except", [])]

    def pattern(key: str, start: str = "") -> re.Pattern[str]:
        words: list[str] = [word for one in own for word in one.get(key, [])]
        return re.compile("|".join(word[1:] if word[0] == "*" else f"{start}(?:{word})" for word in words) or "(?!)")

    movements = [kind for one in own for kind in one.get("movements", [])]
    return Vocabulary(
        headers=pattern("headers"),
        flags=pattern("flags"),
        needs=pattern("needs"),
        doubtful=pattern("doubtful", r"\b"),
        left_out=pattern("left_out", r"\b"),
        counts=pattern("counts", r"\b"),
        vague=pattern("vague"),
        movements=[(re.compile(kind["headers"]), re.compile(kind["values"])) for kind in movements],
    )


def understood_statuses(table: str, raw: RawTable, headers: list[str]) -> tuple[dict[str, RowFilter], list[Guess]]:
    """Filters for those of these headers that are statuses, and what remains in doubt."""
    words = vocabulary(table)
    filters = dict[str, RowFilter]()
    guesses = list[Guess]()
    for header in (one for one in headers if words.is_status(one) and not is_an_amount(table, raw, one)):
        values = raw.value_counts(header)
        verdicts = {value: words.verdict(header, value) for value in values["value"]}
        left_out = [value for value, verdict in verdicts.items() if verdict == "left_out"]
        filters[header] = RowFilter.model_validate({"not": left_out})
        unclear = [value for value, verdict in verdicts.items() if verdict in ("mixed", "unknown")]
        unknown = values.filter(pl.col("value").is_in(unclear))
        if unknown.height:
            guesses.append(counted_all_the_same(table, header, unknown, left_out, is_doubt=values.height > 1))
    return filters, guesses


def statuses_elsewhere(table: str, raw: RawTable, headers: list[str]) -> list[Guess]:
    """Warnings about a bin called Quarantine, or a status under a header that we do not know."""
    words = vocabulary(table)
    guesses = list[Guess]()
    for header in (one for one in headers if raw.schema[one] == pl.String and not _OF_OTHER_THINGS.search(folded(one))):
        values = raw.value_counts(header).top_k(1000, by="len")
        short = (value for value in values["value"] if len(value.split()) <= _MOST_WORDS)
        suspect = [one for one in short if words.verdict("", one) == "left_out" or words.doubtful.search(one.lower())]
        if suspect:
            guesses.append(counted_all_the_same(table, header, values.filter(pl.col("value").is_in(suspect)), []))
    return guesses


def counted_all_the_same(
    table: str, header: str, values: pl.DataFrame, left_out: list[str], *, is_doubt: bool = True
) -> Guess:
    example = filter_setting(table, header, [*left_out, values["value"].sort()[0]])
    return Guess(
        f"{values['len'].sum():,} rows count although {header} is {listed(values['value'])}. List what should not"
        f" count, as in {example}, or write {{ not = {as_toml(left_out)} }}",
        is_doubt=is_doubt,
    )


def filter_setting(table: str, header: str, left_out: list[str]) -> str:
    return f"input.{table}_filter = {{ {as_toml(header)} = {{ not = {as_toml(left_out)} }} }}"
