"""The docs' commands, configs and code run, and their links and lists are complete."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import DATA, ROOT, cli, datasets, write

from lyapctl.config.measures import KINDS
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.report import figures, tables

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```bash" in page.read_text()],
    ids=lambda page: page.stem,
)
@pytest.mark.long
def test_pages_run(page):
    """`sh` blocks need a clone or a cluster, so only the `bash` ones are run."""
    for language, code in blocks(page):
        if language == "yaml":
            write(code.split()[1], code)
        elif language == "python":
            subprocess.run([sys.executable, write("block.py", code)], check=True)
        elif language == "bash":
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "lyapctl"
                cli(*arguments)


@pytest.mark.long
def test_the_steps_for_adding_a_measure_work():
    for folder in ("lyapctl", "tests"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    measure, model, builder, case = (code for _, code in blocks(DOCS / "architecture.md"))
    write("lyapctl/measures/tangle.py", measure)
    models, tests = Path("lyapctl/config/measures.py"), Path("tests/measures/test_measures.py")
    builders = Path("lyapctl/problems/measures.py")
    write(builders, builders.read_text() + builder)
    write(models, models.read_text() + model)
    write(tests, tests.read_text().replace("\nevery_case =", f"\n{case}\nevery_case ="))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", tests, "-k", "three_tangle or every_kind"],
        env=os.environ | {"PYTHONPATH": os.getcwd(), "LYAPCTL_CACHE_DIR": os.path.abspath("cache")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "4 passed" in done.stdout, done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_key_kind_and_dataset_is_documented():
    stored = {name for path in DATA.glob("format[23]_*.h5") for name in datasets(path)}
    listed = {
        "config": [*Settings.model_fields, *Refine.model_fields, *KINDS],
        "commands": [*tables.KINDS, *figures.KINDS],
        "formats": {name.split("/")[-1] for name in stored}
        - {"solver.max_steps", "axis.initial_state", "parameters.s"},
    }
    for page, names in listed.items():
        text = (DOCS / f"{page}.md").read_text()
        assert not [name for name in names if not re.search(f"[`/]{name}[`.]", text)]
