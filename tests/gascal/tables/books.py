"""Small workbooks, written by openpyxl and then changed as other programs would have saved them."""

import io
import re
import zipfile

import openpyxl

SHEET = "xl/worksheets/sheet1.xml"


def book(rows, change=lambda sheet: None, formats=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for address, code in (formats or {}).items():
        workbook.active[address].number_format = code
    change(workbook.active)
    workbook.save(content := io.BytesIO())
    return content.getvalue()


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, method, 1)
    return content.getvalue()


def patched(content, old, new, part=SHEET):
    parts = parts_of(content)
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new, 1)})


def with_shared_texts(content):
    """As Excel saves texts: in a part of their own, here in two runs with a guide to pronunciation."""
    parts, texts = parts_of(content), []

    def share(match):
        texts.append(b"<si><r><t>%b</t></r><r><t>%b</t></r><rPh><t>no</t></rPh></si>" % match.groups())
        return b't="s"><v>%d</v>' % (len(texts) - 1)

    parts[SHEET] = re.sub(rb't="inlineStr"><is><t>([A-Za-z]?)([^<]*)</t></is>', share, parts[SHEET])
    assert texts
    parts["xl/sharedStrings.xml"] = b"<sst>%b</sst>" % b"".join(texts)
    link = b'<Relationship Id="texts" Type="x/sharedStrings" Target="sharedStrings.xml"/></Relationships>'
    return patched(zipped(parts), b"</Relationships>", link, "xl/_rels/workbook.xml.rels")
