"""Columns that change what a table's quantities mean. The reader applies them, and they are not in its result."""

from dataclasses import dataclass, replace

from .tables import TABLES, TODAYS_TABLES

_UNIT = "(unit|uom|um|uofm|unitofmeasure(ment)?|mengeneinheit|einheit|me|enhet|enhed|eenheid|unit[éeà]|unidad)"
_QUANTITY = "(qty|quantity|menge|antal|aantal|quantité|qté|cantidad)"
_PACK = "(pack(age|aging)?|case|box|carton|ctn|outer|karton|kartong|kolli|colis|caja|doos|förp(ackning)?)"


@dataclass(frozen=True)
class Qualifier:
    """A kind of column that changes a row's quantity.

    The patterns match a whole header, in lower case and without spaces or punctuation.
    """

    name: str
    sure: str = ""  # such a column is applied
    maybe: str = ""  # such a column is named in a warning if its values could matter
    is_number: bool = True
    is_summed: bool = False  # over all the columns that fit


VARIANT = Qualifier(
    "variant",
    sure="variant(en)?(code|kode?)|codevariante|códvariante",
    maybe="(item|product)?(variante?|variation)s?(name|title|id|no|nr|number)?|option[1-3](value)?|pricepointname"
    "|size|colou?r|größe|grösse|farbe|storlek|färg|taille|couleur|talla|maat|kleur|config(uration)?",
    is_number=False,
)
UNIT = Qualifier(
    "unit",
    sure=f"(order(line)?s?|usage|purch(ase|asing)?|po|line|entry|sales|bestell|inköps|erfassungs)?{_UNIT}(code|kod|name)?"
    "|unitofentry|eun|oun|erfme|unitédemesure|unidaddemedida|maßeinheit|måttenhet|pack(aging)?",
    is_number=False,
)
BASE_UNIT = Qualifier(
    "base_unit",
    sure=f"(base|basis|bas|stock(ing|keeping)?|inventory|lager|primary){_UNIT}(code|kod)?|bun|meins|bme"
    "|unitéde(base|stock)|unidad(de)?(medida)?base",
    is_number=False,
)
PACK_SIZE = Qualifier(
    "pack_size",
    sure=f"{_QUANTITY}(per|pro|par|por){_UNIT}|(uom|unit)?conversion(factor|rate)?|umrechnungsfaktor|omräkningsfaktor",
    maybe=f"(supplier|vendor)?{_PACK}(size|pack|{_QUANTITY})|({_QUANTITY}|units|pcs|pieces|items|stück|st|unités|unidades)"
    f"(per|pro|je|par|por|in)?{_PACK}|vpe|ve|verpackungseinheit|packungsgrö(ß|ss)e|gebinde(grö(ß|ss)e)?"
    "|förpackningsstorlek|colisage|conditionnement|pcb|pack|inhalt|multiplier|factor|faktor",
)
BASE_QUANTITY = Qualifier(
    "base_quantity",
    sure=f"{_QUANTITY}(in|asper)?((base|basis|bas){_UNIT}?|stock{_UNIT})|(base|basis){_QUANTITY}",
)
RECEIVED = Qualifier(
    "received",
    sure="(?!.*(tobe|not|remain|outstand|pending)).*(received|rece?i?vd|rcvd|rec[e']?d$|(?<!un)delivered|geliefert|erhalten|wemenge|levererat|levererad|mottag"
    f"|reçue?|livrée?|recibid|ontvangen|geleverd|modtaget|{_QUANTITY}(cancel+ed|fulfilled)|(cancel+ed|fulfilled){_QUANTITY}).*",
    maybe=".*(shipped|rejected|returned).*",
    is_summed=True,
)
SHIPPED = replace(RECEIVED, sure=f"{RECEIVED.sure}|.*(?<!un)(?<!not)shipped.*")  # of a customer's order
UNUSABLE = Qualifier(
    "unusable",
    sure=".*(unavailable|notavailable|unusable|un(sel+|sal)e?able|unfulfil+able|blocked|quarant|damaged|defe[ck]t"
    "|expired|onhold|insp(ection)?|qualitycontrol|rejected|gesperrt|sperrbestand|qualitätspr|spärra|karant|skadad"
    "|bloqu|cuarentena|geblokkeerd|spærret).*|(qty|quantity)?(in)?q[ac](hold|qty)?|(hold|held)(qty|quantity)?",
    maybe=".*(consign|konsi|(?<!un)restricted|returns|scrap|repair|sample|demo|lost).*",
    is_summed=True,
)
RESERVED = Qualifier(
    "reserved",
    sure="(?!.*(un(reserv|alloc|commit)|notreserv)).*(r[eé]serv|commit+ed|al+o[ck](at|er)|zugeteilt|comprometid).*",
    maybe=".*(picked|picking|promised|assigned|demand|bedarf).*",
    is_summed=True,
)
OUTGOING = Qualifier(
    "outgoing",
    sure=".*(outgoing|outbound|salesorder|customerorder|componentlines|ausgehend|(verkaufs|kunden)auftr|kundorder"
    "|försäljningsorder|utgående(?!saldo)|sortant|saliente).*|onso",
    is_summed=True,
)
AVAILABLE = Qualifier(
    "available",
    sure=f"{_QUANTITY}?(availa?b?l?e?|free(touse)?|(frei)?verfügbar(er?)?|disponib(le|el|elt)|tillgängligt?|beschikbaar)"
    f"({_QUANTITY}|stock|physical|forsale|tosell|bestand|saldo)?",
)
INCOMING = Qualifier(
    "incoming",
    maybe=".*(transit|incoming|inbound|onorder|ordered|onpo$|purch\\w*order|planned|unterwegs).*",
    is_summed=True,
)
AS_OF = Qualifier(
    "as_of",
    sure="aso[fn](date)?|asat(date)?|(snapshot|stock|inventory|balance|report|export|extract|load)(date|day|time(stamp)?)"
    "|snapshot(at)?|(exported|extracted|loaded)(at|on)|stichtag|bestandsdatum|saldodatum",
    maybe="date|day|datum|fecha|timestamp",
    is_number=False,
)
SITES = Qualifier("sites", is_summed=True)  # stock with a column for each site; only a setting names these

OF_UNITS = (UNIT, BASE_UNIT, PACK_SIZE, BASE_QUANTITY)


def quantity_of(table: str) -> str | None:
    """The column whose units a row counts."""
    names = [column.name for column in TABLES[table].columns if column.required] if table in TABLES else []
    return next((name for name in ("on_hand", "quantity") if name in names), None)


def qualifiers_of(table: str) -> tuple[Qualifier, ...]:
    """The qualifiers that a table may have. They follow from its columns, so that a new table has them too."""
    names = {column.name for column in TABLES[table].columns} if table in TABLES else set[str]()
    qualifiers: list[Qualifier] = []
    if "item" in names:
        qualifiers.append(VARIANT)
    if quantity_of(table):
        qualifiers += OF_UNITS
    if table.endswith("_orders"):
        qualifiers.append(SHIPPED if table == "customer_orders" else RECEIVED)
    if table in TODAYS_TABLES:
        qualifiers.append(AS_OF)
    if "on_hand" in names:
        qualifiers += [SITES, UNUSABLE]
    if "backorders" in names:
        qualifiers += [RESERVED, OUTGOING, AVAILABLE, INCOMING]
    return tuple(one for one in qualifiers if one.name not in names)
