import re
import runpy

from nondetect import Interpolator


def test_the_api_reference_is_current(checkout):
    written = runpy.run_path(str(checkout / "scripts" / "api_reference.py"))["reference"]()
    assert (checkout / "docs" / "api.md").read_text(encoding="utf-8") == written, "Run `make api`."
    public = {name for name in dir(Interpolator) if not name.startswith("_")}
    assert public <= set(re.findall(r"^### (\w+)$", written, re.MULTILINE))


def test_the_reference_explains_every_setting(checkout):
    page = (checkout / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in Interpolator().get_params() if f"| `{name}` |" not in page] == []
