"""Text of an xlsx cell that is partly raised or lowered, as a footnote mark is.

python-calamine joins the parts, so that 100 with a raised 2 becomes 1002. Here it is "100²".
"""

import io
import re
import zipfile
from xml.etree import ElementTree

HAS_SHIFTED_TEXT = re.compile(rb"""val=["']su(?:per|b)script""")
_SHIFTED = {
    "superscript": str.maketrans(
        "0123456789()abcdefghijklmnoprstuvwxyz", "⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
    ),
    "subscript": str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"),
}


def shifted_text(string: ElementTree.Element) -> str | None:
    """The text of a shared or inline string, or None if all of it stands on the line."""
    parts = [string.findtext("{*}t", "")]
    is_shifted = False
    for run in string.iterfind("{*}r"):
        text = run.findtext("{*}t", "")
        alignment = run.find("{*}rPr/{*}vertAlign")
        if alignment is not None and (letters := _SHIFTED.get(alignment.get("val", ""))):
            text = text.translate(letters)
            is_shifted = True
        parts.append(text)
    return "".join(parts) if is_shifted else None


def shifted_shared_strings(archive: zipfile.ZipFile) -> dict[int, str]:
    """The workbook's strings that have such a part, by the number with which cells cite them."""
    names = [name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
    content = archive.read(names[0]) if names else b""
    if not HAS_SHIFTED_TEXT.search(content):
        return {}
    elements = (element for _, element in ElementTree.iterparse(io.BytesIO(content)))
    strings = (element for element in elements if element.tag.rpartition("}")[2] == "si")
    found = {}
    for number, string in enumerate(strings):
        if text := shifted_text(string):
            found[number] = text
        string.clear()
    return found
