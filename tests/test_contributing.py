"""CONTRIBUTING.md keeps up with the files that it names."""

import re

from tests.support.reference import ROOT


def test_every_file_and_folder_that_it_names_exists():
    text = (ROOT / "CONTRIBUTING.md").read_text()
    named = re.findall(r"(?:`|# )((?:actors|config|fix|gateway|iso20022|tests)/[\w/.-]*)", text)
    assert ([each for each in named if not (ROOT / each).exists()], len(named) > 40) == ([], True)
