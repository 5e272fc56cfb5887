"""Reading a certificate's files back, with none of the code that wrote them."""

import io
import re
import warnings
from functools import cache, cached_property

import pint
from dsi_unit import DsiUnit
from lxml import etree
from pypdf import PdfReader

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}


@cache
def _registry():
    return pint.UnitRegistry()


@cache
def pint_unit(dsi):
    """PTB's parser judges the syntax, and pint gives dimension and scale."""
    with warnings.catch_warnings(action="ignore"):
        parsed = DsiUnit(dsi)
    assert (parsed.valid, list(parsed.warnings), str(parsed)) == (True, [], dsi)
    names = {"one": "dimensionless", "degreecelsius": "degC"}
    factors = re.findall(r"\\([a-z]+)(?:\\tothe\{(-?\d+)\})?", dsi)
    return _registry().Unit(" * ".join(f"{names.get(name, name)} ** {n or 1}" for name, n in factors))


class Dcc:
    def __init__(self, content):
        self.root = etree.fromstring(content) if isinstance(content, bytes) else content

    def all(self, path):
        return self.root.xpath(path, namespaces=NAMESPACES)

    def texts(self, path):
        return [each.text for each in self.all(path)]

    def part(self, key):
        (found,) = self.all(f".//*[@refType='{key}']")
        return Dcc(found)

    def numbers(self, key, unit, tag="value"):
        """The values of the one quantity with this refType, converted from its own unit."""
        part = self.part(key)
        (dsi,) = part.texts("si:*/si:unit | si:*/si:unitXMLList")
        (text,) = part.texts(f"si:*//si:{tag} | si:*//si:{tag}XMLList")
        return [_registry().Quantity(float(each), pint_unit(dsi)).m_as(unit) for each in text.split()]


class Pdf:
    def __init__(self, content):
        self.reader = PdfReader(io.BytesIO(content))

    def page(self, index):
        return " ".join(self.reader.pages[index].extract_text().split())

    @cached_property
    def pages(self):
        return [self.page(index) for index in range(len(self.reader.pages))]

    @property
    def text(self):
        return " ".join(self.pages)

    def assert_claims_pdf_a3(self):
        """What can be checked without a validator."""
        root = self.reader.root_object
        metadata = root["/Metadata"].get_data().decode()
        assert re.findall(r"pdfaid:(?:part|conformance)>(\w)<", metadata) == ["3", "B"]
        assert root["/OutputIntents"][0].get_object()["/S"] == "/GTS_PDFA1"
        assert {each.get_object()["/AFRelationship"] for each in root["/AF"]} == {"/Data"}
        for page in self.reader.pages:
            for font in page["/Resources"]["/Font"].values():
                descriptor = font.get_object()["/DescendantFonts"][0].get_object()["/FontDescriptor"]
                assert "/FontFile2" in descriptor and "+DejaVuSans" in descriptor["/FontName"]
