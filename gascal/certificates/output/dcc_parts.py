"""Texts, quantities and tables as elements of DCC 3.3.0 and D-SI 2.2.1."""

import math
from collections.abc import Iterable, Iterator, Sequence

from lxml import etree

from analysis.uncertainty.quantities import COVERAGE
from gascal.certificates.content import VERDICTS, Table
from gascal.certificates.quantities import Column, Fact, Quantity, Unit, Values, Words
from gascal.documents.document import MISSING, printable

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
Element = etree._Element
Content = Element | str | None
_CONFORMITY = {
    "PASS": "pass",
    "FAIL": "fail",
    "conditional pass": "conditionalPass",
    "conditional fail": "conditionalFail",
}


def _element(prefix: str, tag: str, content: Iterable[Content], attributes: dict[str, str]) -> Element:
    element = etree.Element(f"{{{NAMESPACES[prefix]}}}{tag}", attributes, nsmap=NAMESPACES)
    for each in content:
        if isinstance(each, str):
            element.text = printable(each).strip()
        elif each is not None:
            element.append(each)
    return element


def dcc(tag: str, /, *content: Content, **attributes: str) -> Element:
    return _element("dcc", tag, content, attributes)


def si(tag: str, /, *content: Content) -> Element:
    return _element("si", tag, content, {})


def optional(tag: str, value: str) -> Element | None:
    """The schema allows these no empty text."""
    return dcc(tag, value) if printable(value).strip() else None


def text(tag: str, *paragraphs: str) -> Element:
    return dcc(tag, *(dcc("content", each, lang="en") for each in paragraphs))


def proper_name(name: str) -> Element:
    """A name is in no particular language."""
    return dcc("name", dcc("content", name or "not stated"))


def group(tag: str, elements: Iterable[Element | None]) -> Element | None:
    """The schema allows no empty list."""
    present = [each for each in elements if each is not None]
    return dcc(tag, *present) if present else None


def _numbers(values: Values, unit: Unit | None = None) -> str:
    return " ".join("NaN" if v is None else repr(v * (unit.to_dsi if unit else 1.0)) for v in values)


def quantity(each: Quantity, tag: str = "quantity") -> Element:
    real = si("real", si("value", _numbers([each.value], each.unit)), si("unit", each.unit.dsi))
    return dcc(tag, text("name", each.name), real, refType=each.key)


def fact_quantities(facts: Iterable[Fact], tag: str = "quantity") -> Iterator[Element]:
    for fact in facts:
        if fact.quantities:
            yield from (quantity(each, tag) for each in fact.quantities)
        elif fact.text:
            yield dcc(tag, text("name", fact.label), text("noQuantity", fact.text))


def _real_list(values: Values, unit: Unit, *more: Content) -> Element:
    return si(
        "realListXMLList", si("valueXMLList", _numbers(values, unit)), si("unitXMLList", unit.dsi), *more
    )


def _conformity(verdicts: Sequence[str]) -> Element | None:
    """The schema has no word for a row that is incomplete, inconclusive or not judged."""
    if not verdicts or not set(verdicts) <= _CONFORMITY.keys():
        return None
    states = dcc("conformityXMLList", " ".join(_CONFORMITY[each] for each in verdicts))
    return dcc("measurementMetaData", dcc("metaData", states, refType="basic_conformity"))


def _column(column: Column, verdicts: Sequence[str]) -> Iterator[Element]:
    spread, unit = column.uncertainties, column.unit
    if not unit.dsi:
        yield _words(Words(column.key, column.title, _numbers(column.values).split()))
        if spread:
            yield _words(
                Words("gascal_expandedUncertainty", f"U of {column.title}", _numbers(spread.values).split())
            )
        return
    more = []
    if column.decimals:
        shift = round(math.log10(unit.to_dsi))
        more.append(si("significantDigitXMLList", " ".join(str(shift - place) for place in column.decimals)))
    if spread and any(spread.coverage_factors):
        expanded = si(
            "expandedMUXMLList",
            si("valueExpandedMUXMLList", _numbers(spread.values, unit)),
            si("coverageFactorXMLList", _numbers(spread.coverage_factors)),
            si("coverageProbabilityXMLList", f"{COVERAGE:.4f}"),
        )
        more.append(si("measurementUncertaintyUnivariateXMLList", expanded))
    judged = _conformity(verdicts) if column.decimals else None
    values = _real_list(column.values, unit, *more)
    yield dcc("quantity", text("name", column.name), values, judged, refType=column.key)
    if spread and not any(spread.coverage_factors):  # D-SI has no place for a U without its k
        name = text("name", f"{column.name}: expanded uncertainty for about 95 %")
        yield dcc("quantity", name, _real_list(spread.values, unit), refType="gascal_expandedUncertainty")


def _words(words: Words) -> Element:
    """An XML list is split at spaces, so longer texts go one to an element."""
    if all(len(each.split()) == 1 for each in words.texts):
        values = dcc("charsXMLList", " ".join(words.texts))
    else:
        values = text("noQuantity", *words.texts)
    return dcc("quantity", text("name", words.title), values, refType=words.key)


def result(table: Table) -> Element:
    verdicts = next((each.texts for each in table.columns if each.key == VERDICTS), ())
    columns: list[Element] = []
    for each in table.columns:
        if set(each.texts) - {MISSING}:
            columns += [_words(each)] if isinstance(each, Words) else _column(each, verdicts)
    data = group("data", [group("list", columns), *fact_quantities(table.facts)])
    return dcc(
        "result",
        text("name", table.heading),
        text("description", *table.notes) if table.notes else None,
        dcc("data", text("text", "None")) if data is None else data,
        refType=table.key,
    )
