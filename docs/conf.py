"""The site: `make docs`. It loads nothing from the network."""

import inspect
import json
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import lmps

project = "lmps"
release = lmps.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_*"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Settings", "params_style")]
napoleon_use_ivar = True
html_theme = "furo"
html_title = f"lmps {release}"
html_math_renderer = "mathml"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_static_path = ["site"]
html_css_files = ["site.css"]

ROOT = Path(__file__).parents[1]
MEMBERS = {  # that are public, beside the attributes that each docstring lists
    "lmps.Portfolio": "orders, shares",
    "lmps.UnifiedPortfolio": "fit",
    "lmps.RiskMeasure": "risk, worst_case, dual_box, add_rows",
    "grid.GridResults": "",  # all
}


def expand(_app, name, source):
    """Add what only the site can show, so that the pages themselves stay plain Markdown."""
    text = source[0]
    if name == "index":
        for title, section in re.findall(r"^## (.+)\n((?:.|\n)*?)(?=^## |\Z)", text, re.MULTILINE):
            pages = "\n".join(re.findall(r"^\| \[.+?\]\(([\w-]+)\.md\)", section, re.MULTILINE))
            if pages:
                text += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n{pages}\n```\n"
    if name == "api":
        for public in re.findall(r"^\| `((?:lmps|grid)\.\w+)`", text, re.MULTILINE):
            kind = "class" if public.partition(".")[2][0].isupper() else "function"
            members = f"\n   :members: {MEMBERS[public]}" if public in MEMBERS else ""
            text += f"\n## {public}\n\n```{{eval-rst}}\n.. auto{kind}:: {public}{members}\n```\n"
            anchor = public.lower().replace(".", "")
            text = text.replace(f"| `{public}` |", f"| [`{public}`](#{anchor}) |")
    if name == "examples":
        for file in re.findall(r"\(\.\./examples/(\w+\.py)\)", text):
            script = (ROOT / "examples" / file).read_text(encoding="utf-8")
            text += f"\n## {file}\n\n```python\n{script}```\n"
    source[0] = text


def shorten(_app, _kind, _name, value, _options, signature, returns):
    """The settings have their own list, below the signature."""
    if signature and "\nSettings:" in (value.__doc__ or ""):
        own = re.findall(r"^ {4}(\w+):", value.__doc__.partition("Returns:")[0], re.MULTILINE)
        given = inspect.signature(value).parameters
        kept = [given[name].replace(annotation=given[name].empty) for name in own]
        rest = inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)
        return str(inspect.Signature([*kept, rest])), returns
    return None


def formula(display):
    """As MathML, which browsers draw by themselves."""

    def visit(writer, node):
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def add_search_scripts(app, name, *_):
    if name == "search":
        app.add_js_file("articles.js")
        app.add_js_file("search.js")


def write_articles(app, error):
    """Every page's article as a script, for site/search.js."""
    if error:
        return
    articles = {}
    for name in sorted(app.env.found_docs):
        page = (app.outdir / f"{name}.html").read_text(encoding="utf-8")
        articles[f"{name}.html"] = re.search(r"<article.*</article>", page, re.DOTALL)[0]
    script = f"const ARTICLES = {json.dumps(articles)};\n"
    (app.outdir / "_static/articles.js").write_text(script, encoding="utf-8")


def setup(app):
    app.connect("source-read", expand)
    app.connect("autodoc-process-signature", shorten)
    app.connect("html-page-context", add_search_scripts)
    app.connect("build-finished", write_articles)
    app.add_html_math_renderer("mathml", formula("inline"), formula("block"))
