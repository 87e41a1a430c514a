"""Stock with a column for each site, such as `In stock [East]`."""

import re

import polars as pl

from ..guesses import Guess
from ..headers import TableSpec, folded
from ..meaning.qualifiers import holds_numbers
from ..meaning.statuses import vocabulary
from ..raw import RawTable

_EDGES = " -–_:/|@.,()[]"
_NO_SITE = re.compile(
    r"\b(value|cost|price|date|days|min\w*|max\w*|total|all|sum\w*|gesamt|units?|uom|pcs|kg|level|alert|low|safety|new$"
    r"|current|opening|closing|reorder|target|weeks|id|no|code|wert|värde)\b"
)
_SWITCH = re.compile(r"track\w*|manage\w*|policy|enabled?|has|use|is|show|status")  # as in track_inventory
_KIND_OF_STOCK = re.compile(r"\b(in|out|inbound|outbound|incoming|outgoing|order\w*|transit|received|sold|shipped)\b")


def by_site(spec: TableSpec, raw: RawTable) -> tuple[RawTable, list[Guess]]:
    """A row for each item and site. Other columns that name a site, such as `On order [East]`, go with it."""
    headers = list(raw.schema)
    if "sites" in spec.pinned:
        named = spec.pinned_headers("sites", raw.label, headers)
        sites = {(_split(spec, header) or ("", header))[1]: header for header in named}
        name = "on_hand"
    elif spec.candidates("location", headers) or spec.candidates("on_hand", headers):
        return raw, []
    else:
        name, sites = _site_columns(spec, raw)
    if not sites:
        return raw, []
    own = {site: _columns_of(site, sites, headers) | {header: name} for site, header in sites.items()}
    theirs = [header for columns in own.values() for header in columns]
    common = raw.scan().with_columns(raw.marked_text(header).alias(header) for header in theirs)
    is_zero = pl.col(*sites.values()).str.contains(r"^[0.,]+$")
    writes_zeros = common.select(pl.any_horizontal(is_zero).any()).collect().item()
    parts = (
        common.with_columns(location=pl.lit(site), **{ours: header for header, ours in columns.items()}).drop(
            header for header in theirs if header not in columns.values()
        )
        for site, columns in own.items()
    )
    rows = pl.concat(parts, how="diagonal")
    stock = pl.col(name)
    rows = rows.filter(stock.str.to_lowercase() != "not stocked")
    rows = rows.filter(stock != "") if writes_zeros else rows.with_columns(stock.replace("", "0"))
    guess = Guess(
        f"each of {', '.join(sites)} has a column, in which a blank is {'unknown' if writes_zeros else '0'}",
        f'columns.{spec.name}.sites = "{" + ".join(sites.values())}"',
    )
    return raw.with_rows(rows), [guess]


def _split(spec: TableSpec, header: str) -> tuple[str, str] | None:
    """A header split into the longest name for stock at either end, and the site."""
    cuts = [found.start() for found in re.finditer(r"[\W_]", header)]
    halves = [(header[:cut].strip(_EDGES), header[cut:].strip(_EDGES)) for cut in cuts]
    ways = [(name, site) for pair in halves for name, site in (pair, pair[::-1]) if site]
    fitting = [(name, site) for name, site in ways if spec.candidates("on_hand", [name])]
    return max(fitting, key=lambda way: len(way[0]), default=None)


def _site_columns(spec: TableSpec, raw: RawTable) -> tuple[str, dict[str, str]]:
    """The name for stock, and each site's header. One alone shows nothing, unless it is in square brackets."""
    by_name: dict[str, dict[str, str]] = {}
    for header in raw.schema:
        if (way := _split(spec, header)) and ("[" in header or not _NO_SITE.search(way[1].lower().replace("_", " "))):
            by_name.setdefault(way[0], {})[way[1]] = header
    by_name = {
        name: sites
        for name, sites in by_name.items()
        if (len(sites) > 1 or "[" in "".join(sites.values())) and any(holds_numbers(raw, one) for one in sites.values())
    }
    for sites in by_name.values():
        for site in [site for site in sites if _SWITCH.fullmatch(site.lower())]:
            del sites[site]
    best = spec.candidates("on_hand", by_name)
    if any(_is_a_kind_of_stock(site) for name in best for site, header in by_name[name].items() if "[" not in header):
        return "", {}
    return (best[0], by_name[best[0]]) if len(best) == 1 else ("", {})


def _is_a_kind_of_stock(site: str) -> bool:
    site = re.sub(r"(?i)^new[\W_]", "", site)  # as in New York
    return vocabulary("stock").verdict("", site) in ("counts", "left_out") or bool(
        _KIND_OF_STOCK.search(site.lower().replace("_", " "))
    )


def _columns_of(site: str, sites: dict[str, str], headers: list[str]) -> dict[str, str]:
    """Each header that names this site and no longer one, with what is left of it."""

    def rest(header: str, site: str) -> str | None:
        bare = header.strip(_EDGES)
        name = re.escape(site)
        found = re.fullmatch(rf"(.+)[\W_]{name}|{name}[\W_](.+)", bare)
        return found and (found[1] or found[2]).strip(_EDGES)

    longer = [other for other in sites if len(other) > len(site)]
    found = {header: rest(header, site) for header in headers if not any(rest(header, other) for other in longer)}
    return {header: name for header, name in found.items() if name and folded(name) not in map(folded, headers)}
