"""One thought to a line: the rules of CONTRIBUTING.md for which ruff has no check.

`python tests/test_style.py PATH...` lists the lines that break them.
"""

import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = ["lmps", "grid", "benchmarks", "examples", "docs", ".ci"]


def _is_swap(target, value):
    targets = sorted(ast.unparse(part) for part in target.elts)
    values = sorted(ast.unparse(part) for part in value.elts)
    return targets == values


def _fault(node, parent):
    """What is wrong with one node, or None."""
    if isinstance(node, ast.NamedExpr):
        return "an assignment inside an expression"
    if isinstance(node, ast.Assign):
        target = node.targets[0]
        in_pairs = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
        if in_pairs and not _is_swap(target, node.value):
            return "several assignments in one statement"
    if isinstance(node, ast.IfExp):
        if not isinstance(parent, ast.Assign | ast.AnnAssign | ast.Return | ast.keyword):
            return "a conditional inside a larger expression"
        if node.lineno != node.end_lineno:
            return "a conditional expression of several lines"
    if isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
        clauses = sum(1 + len(loop.ifs) for loop in node.generators)
        if clauses > 2:
            return "a comprehension of more than two clauses"
    return None


def faults(source):
    """(line, fault) for each break of the rules."""
    found = []
    for parent in ast.walk(ast.parse(source)):
        for node in ast.iter_child_nodes(parent):
            fault = _fault(node, parent)
            if fault:
                found.append((node.lineno, fault))
    return sorted(found)


def _listed(path):
    files = [path] if path.is_file() else sorted(path.rglob("*.py"))
    return [
        f"{file}:{line}: {fault}"
        for file in files
        for line, fault in faults(file.read_text(encoding="utf-8"))
    ]


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_source_has_one_thought_to_a_line(folder):
    assert _listed(ROOT / folder) == []


@pytest.mark.parametrize(
    "source",
    [
        "a, b = 1, 2",
        "print(a := 1)",
        "a = 1 if b else 2 if c else 3",
        "for _ in range(n if b else 0): pass",
        "a = (1 if b\n else 2)",
        "a = [x for y in z for x in y if x]",
    ],
)
def test_each_dense_form_is_found(source):
    assert len(faults(source)) == 1


def test_a_swap_and_a_plain_conditional_pass():
    assert faults("a, b = b, a\nc = 1 if a else 2") == []


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        for finding in _listed(Path(argument)):
            print(finding)
