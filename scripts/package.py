"""Build the ZIP for QGIS's "Install from ZIP" and for the plugin repository: package.py FOLDER."""

from __future__ import annotations

import configparser
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("algorithms", "bridge", "core", "provider", "resources")
# Named, so that nothing else that lies in a working copy can be shipped by accident.
KINDS = (".py", ".html", ".css", ".svg", ".png", ".model3", ".qm", ".json", ".typed")
SIZE_LIMIT = 25_000_000


def contents() -> list[Path]:
    found = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.suffix in KINDS)
    return [ROOT / name for name in FILES] + sorted(path for path in found if not path.name.startswith("."))


def main(folder: Path) -> None:
    paths = contents()
    scan = [sys.executable, "-m", "bandit", "--quiet", *(str(path) for path in paths if path.suffix == ".py")]
    if subprocess.run(scan, stdout=sys.stderr).returncode:
        sys.exit("Bandit's findings above would block the upload, so no ZIP was built.")
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"nondetect-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for path in paths:
            # With the default date and one mode, the same source always gives the same bytes.
            entry = zipfile.ZipInfo(f"nondetect/{path.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    if target.stat().st_size > SIZE_LIMIT:
        target.unlink()
        sys.exit("The ZIP would exceed the plugin repository's 25 MB.")
    print(target)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
