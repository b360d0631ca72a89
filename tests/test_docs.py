import re
from pathlib import Path

import pytest

import metalearn as ml

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *(p for d in ("docs", "features", "models", "training") for p in (ROOT / d).glob("*.md")),
]


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_the_readmes_code_runs(capsys):
    [code] = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert len(names["forecasts"]) == 174 * 8
    assert "N2830" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in set(ml.__all__) - {"__version__"}:
        assert getattr(ml, name).__doc__
        assert f"`{name}" in manual
