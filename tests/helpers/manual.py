"""The code samples of the manual's pages.

Every `python` block runs, and those of a page share their variables. A `sh` block runs if the line before
it is `<!-- tested -->`, and a `c` block if it has a `main`. A block inside an HTML comment is hidden set-up.
"""

import re

from .hosts import ROOT

BLOCK = re.compile(r"^(<!-- tested -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
# It needs packages that `make test` does not install.
RECIPES = ROOT / "docs/recipes.md"


def samples(page):
    """The (language, line, code) of each block to run."""
    text = page.read_text()
    for block in BLOCK.finditer(text):
        marked, language, code = block.groups()
        if language == "python" or (language == "sh" and marked) or (language == "c" and " main(" in code):
            yield language, text.count("\n", 0, block.start(3)), code


def statement(page, line, code):
    """Runs `code` with the variables in `page`, so that a traceback gives the line of the page."""
    in_place = "\n" * line + code
    return f"exec(compile({in_place!r}, {str(page)!r}, 'exec'), page)"
