"""Tables in LaTeX, for pdfLaTeX with nothing but its basic packages. Names stay text."""

import unicodedata
from collections.abc import Iterable

from grid.reporting.formats import notes_of, paper_figure
from grid.reporting.tables import Figure, Table

_COMMANDS = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "γ": r"$\gamma$",
    "β": r"$\beta$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "∅": r"$\emptyset$",
    "↑": r"$\uparrow$",
    "✓": r"$\surd$",
    "…": r"\ldots{}",
    "–": "--",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_ROWS_A_PAGE = 45

# \@nodocument is \relax once a document has begun, so the file also works in \input.
_BEGIN = r"""% Compile this file as it is, or \input it into a document that loads graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\lmpsbegin{}\def\lmpsend{}
\else
  \def\lmpsbegin{\documentclass{article}\usepackage{graphicx}%
    \addtolength{\textwidth}{4cm}\addtolength{\oddsidemargin}{-2cm}\begin{document}}
  \def\lmpsend{\end{document}}
\fi
\lmpsbegin
% A table that is too wide is scaled down.
\def\lmpsfit#1{\setbox0=\hbox{#1}\ifdim\wd0>\linewidth
  \ifdefined\resizebox\resizebox{\linewidth}{!}{\box0}\else\box0\fi\else\box0\fi}
"""
_TABLES_AT_ONCE = 10  # LaTeX can keep only a few more floats waiting


def document(tables: Iterable[Table]) -> str:
    parts = [_BEGIN]
    for number, table in enumerate(tables, start=1):
        parts.append(to_latex(table, is_fitted=True))
        if number % _TABLES_AT_ONCE == 0:
            parts.append("\\clearpage\n")
    return "\n".join([*parts, "\\lmpsend\n"])


def to_latex(table: Table, is_fitted: bool = False) -> str:
    """A table with more rows than fit a page becomes several."""
    firsts = range(0, len(table.rows), _ROWS_A_PAGE)
    return "\n".join(_float(table, first, is_fitted) for first in firsts)


def _float(table: Table, first: int, is_fitted: bool) -> str:
    rows = table.rows[first : first + _ROWS_A_PAGE]
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\hline",
        " & ".join(map(_escaped, table.header)) + r" \\ \hline",
        *(" & ".join([_escaped(name), *map(_cell, figures)]) + r" \\" for name, figures in rows),
        r"\hline\end{tabular}",
    ]
    tabular = "\n".join(lines)
    if is_fitted:
        tabular = rf"\lmpsfit{{{tabular}}}"

    caption = _escaped(f"{table.title}. {notes_of(table)}")
    return "\n".join(
        [
            r"\begin{table}\centering\scriptsize",
            rf"\caption{{{caption}}}",
            tabular,
            "\\end{table}\n",
        ]
    )


def _cell(figure: Figure) -> str:
    text = _escaped(figure.text)
    if figure.italic:
        text = rf"\emph{{{text}}}"
    if figure.bold:
        text = rf"\textbf{{{text}}}"
    return text + _escaped(figure.marks + paper_figure(figure))


def _escaped(text: str) -> str:
    return "".join(map(_letter, text))


def _letter(letter: str) -> str:
    """A letter that the basic fonts lack is named by its code."""
    if letter in _COMMANDS:
        return _COMMANDS[letter]
    if letter.isascii() and letter.isprintable():
        return letter

    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"(U+{ord(letter):04X})"
