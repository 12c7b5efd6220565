"""Write the interface's strings as a Qt Linguist file: translations.py FILE.ts.

Qt's own extractor files each string under its class, where the plugin looks all of them up in one context.
"""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parent.parent


def strings() -> list[str]:
    found = set()
    for path in [*ROOT.glob("algorithms/*.py"), *ROOT.glob("bridge/*.py"), *ROOT.glob("provider/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "tr":
                if not isinstance(node.args[0], ast.Constant):
                    sys.exit(f"{path}:{node.lineno}: tr() needs a literal.")
                found.add(str(node.args[0].value))
    return sorted(found)


def main(target: Path) -> None:
    document = ElementTree.Element("TS", version="2.1", sourcelanguage="en")
    context = ElementTree.SubElement(document, "context")
    ElementTree.SubElement(context, "name").text = "Nondetect"
    for text in strings():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(message, "translation", type="unfinished")
    ElementTree.indent(document)
    target.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(document).write(target, encoding="utf-8", xml_declaration=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
