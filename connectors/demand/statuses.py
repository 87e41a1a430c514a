"""Columns that tell a row's status or movement type, and the values that say it is not demand."""

import re
from collections.abc import Iterable
from typing import Literal

import polars as pl

from ...config.errors import InputError
from ...config.toml_files import as_toml
from ..tables.guesses import Guess
from ..tables.headers import folded
from ..tables.meaning.statuses import NOT_SET, PARTIAL_OR_NEGATED, counted_all_the_same

_STATUS_SUBJECTS = (
    "order|sales|salesorder|line|lineitem|orderline|financial|payment|fulfil+ment|delivery|shipment|shipping|invoice"
    "|document|doc|transaction|trans|txn|trx|entry|movement|mvmt|mvt|move|stockmove|operation|picking|record|row|event"
)
_STATUS = re.compile(
    rf"(?!(item|product|stock|customer|material|article)s?status).*(status|statut)(code|name|text)?"
    r"|(order|line|invoice|move)?state"
    rf"|(?!payment)({_STATUS_SUBJECTS})?(type|kind)(code|name|text|description)?"
    r"|movement|transaction|direction|inout|action|(order)?stage|estado|état|stato"
    r"|tipo(de|di)?(movimi?ento|documento)?|typedemouvement|codemouvement|boekingssoort|posttype"
    r"|stocktype|dropship(ment)?|specialstock|sonderbestand|mvt|bwa|bwart|(bewegungs|beleg|auftrags|posten|buchungs|vorgangs)?art|(transaktions|order|rörelse|dokument)?typ"
)
_MAY_BE_ANYTHING = re.compile(r"state|estado|état|stato|type?|kind|art|tipo")  # such as Ohio, or Powder
_ITEM_STATUS = re.compile(r"items?status")  # of an order's item, or of the item itself, which may be a draft or deleted
_SAP_MOVEMENT = re.compile(r"bwa|bwart|bewegungsart|mvt|(movement|mvmt|mvt)type|tipo(de|di)?movimi?ento|codemouvement")
_CANCELLED_FLAG = re.compile(
    r"(is|order)?(cancel+(ed|ation)?|void(ed)?|refunded|deleted|storniert|makulerad)(at|on|date|flag)?"
)
_CANCELLED_OR_RETURNED = re.compile(
    r"cancel|\bcanc\b|\bvoid|refund(ed)?\b|storn|annul|\banul|makuler|återbetal|erstattet|abgebrochen|avbruten"
    r"|rembours|reembols|rimbors|devuelt|devoluci"
    r"|\breturn(ed|s)?\b|\bretour|\bretur\b"
)
_A_SALE = re.compile(
    r"\b(paid|unpaid|overdue|(?<!drop )ship|own\b|deliver|fulfil|unfulfil|complete|closed|done|invoice"
    r"|sale|sold|order|issue|consum"
    r"|posted|confirmed|open|active|ok\b|partial|payment|receipt|submitted|return|refund|credit|geliefert|bezahlt"
    r"|verkauf|rechnung|abgeschlossen|levererad|betald|försäljning|faktur|livré|vente|enviado|venta)"
)
_NOT_A_SALE = re.compile(
    r"((goods|stock|inventory|item|po|purchase|positive|negative|internal|warehouse|cycle|gr|tf|wc|\d{3}"
    r"|sales(?= qu)) )*"
    r"(receipts?|receive|receiving|purchases?|bill|transfers?|scrap(ped)?|adjustment|adjmt\.?|write off|output"
    r"|in|inbound|incoming|quot(e|ation)|estimate|draft|rejected|declined|failed|deleted|credit (memo|note)"
    r"|wareneingang|zugang|einkauf|umlagerung|angebot|gutschrift|inleverans|inköp|offert|achat|devis|réception"
    r"|count|stocktake|opening (balance|stock)|tfr\.?|inventur|verschrottung|inventering|kassation|överföring"
    r"|køb|inkoop|compra|acquisto|transfert|transferencia)"
    r"( (in|out|order|sent|posting|invoice|po)|(?<!\bin) (to|from|within|between|for) .+)?"
)
_SAP_NOT_A_SALE = re.compile(r"([1347]\d\d|5[0-35-6]\d)( .+)?")  # receipts, transfers, scrap and counts


def status_headers(headers: list[str]) -> list[str]:
    kinds = (_STATUS, _CANCELLED_FLAG, _ITEM_STATUS)
    return [header for header in headers if any(kind.fullmatch(folded(header)) for kind in kinds)]


def why_not_demand(header: str, value: str) -> Literal["undone", "other"] | None:
    """Such a row is a sale that was `undone`, or some `other` movement. None if it may be a sale."""
    words = re.sub(r"[\s_-]+", " ", value.strip().lower())
    if _CANCELLED_FLAG.fullmatch(folded(header)):
        return None if NOT_SET.fullmatch(value.strip().lower()) else "undone"
    if _CANCELLED_OR_RETURNED.search(words) and not PARTIAL_OR_NEGATED.search(words):
        return "undone"
    if _ITEM_STATUS.fullmatch(folded(header)):
        return None
    is_sap = _SAP_MOVEMENT.fullmatch(folded(header)) and _SAP_NOT_A_SALE.fullmatch(words)
    return "other" if is_sap or _NOT_A_SALE.fullmatch(words) else None


def unknown_statuses(sales_by_value: dict[str, dict[str, int]]) -> list[Guess]:
    """For each header that divides the sales, the values that we cannot tell to be sales."""
    guesses: list[Guess] = []
    for header, sales in sales_by_value.items():
        sold = {value: count for value, count in sales.items() if count}
        unknown = [
            (value, count)
            for value, count in sold.items()
            if not (NOT_SET.fullmatch(value.lower()) or _A_SALE.search(value.lower()))
        ]
        if unknown and len(sold) > 1 and _STATUS.fullmatch(folded(header)):
            values = pl.DataFrame(unknown, ["value", "len"], orient="row")
            is_doubt = len(unknown) < len(sold) or not _MAY_BE_ANYTHING.fullmatch(folded(header))
            guesses.append(counted_all_the_same("demand", header, values, [], is_doubt=is_doubt))
    return guesses


def refuse_unfiltered(label: str, sales_by_value: dict[str, dict[str, int]], filtered: Iterable[str]) -> None:
    """For each header, its values with their lines that would count as sales. `filtered` are the user's own filters."""
    problems: list[str] = []
    filters: list[str] = []
    for header, sales in sales_by_value.items():
        verdicts = {value: why_not_demand(header, value) for value in sorted(sales)}
        # A till calls every sale a receipt, so such a value is suspect only if the column also has a harmless one.
        suspect = ("undone", "other") if any(value and not found for value, found in verdicts.items()) else ("undone",)
        wrong = [value for value, found in verdicts.items() if found in suspect and sales[value]]
        if wrong:
            shown = ", ".join(f'"{value[:40]}"' for value in wrong[:8])
            problems.append(f"{header} is {shown} on {sum(sales[value] for value in wrong):,} rows")
            if _CANCELLED_FLAG.fullmatch(folded(header)):
                kept = as_toml([value for value, found in verdicts.items() if not found] or [""])
            else:
                other = [value for value, found in verdicts.items() if found == "other" and found in suspect]
                kept = f"{{ not = {as_toml(sorted({*wrong, *other}))} }}"
            filters.append(f"{as_toml(header)} = {kept}")
    if problems:
        beside = " Keep the columns that you filter now." if list(filtered) else ""
        raise InputError(
            f"{label}: {'; '.join(problems)}, which would count as demand. To leave them out, set\n"
            f"  input.demand_filter = {{ {', '.join(filters)} }}\n"
            f"If they are demand, write {{ not = [] }} for that column.{beside}"
        )
