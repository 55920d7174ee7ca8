"""What each config key means. The words stand once, as a docstring under the key in its settings class.

They are read from the source, so that `--help` can show them without importing the class.
"""

import ast
import re
from functools import cache
from itertools import pairwise
from pathlib import Path


@cache
def described_in(module: str, class_name: str) -> dict[str, str]:
    """The Markdown under each field that the class itself defines."""
    path = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    # Only the class is parsed, which is quicker: its lines run to the next one that is not indented.
    (source,) = re.findall(rf"^class {class_name}\b.*?(?=^\w|^@|\Z)", path.read_text(encoding="utf-8"), re.M | re.S)
    (definition,) = ast.parse(source).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for statement, following in pairwise(definition.body):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = " ".join(text.split())
    return found


def without_links(text: str) -> str:
    """A link leads to a page of the manual, which is not at hand in a terminal or an editor."""
    return re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", text)


def first_sentence(text: str) -> str:
    """As plain text."""
    return without_links(text).replace("`", "").partition(". ")[0].removesuffix(".")
