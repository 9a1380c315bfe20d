"""The Sphinx extension that writes the reference's tables from the code, each in place of a comment that names it."""

import inspect
import re

import typer
from docutils import nodes
from sphinx.util.nodes import make_refnode

from sublra.algorithms import METHODS
from sublra.cli import app as program
from sublra.cli.options import Input
from sublra.metrics import METRICS


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def names(words):
    return ", ".join(f"`{word}`" for word in words)


def flag_row(parameter):
    metavar = "" if getattr(parameter, "is_flag", False) else parameter.metavar or parameter.name.upper()
    spellings = [*parameter.opts, *parameter.secondary_opts] if parameter.param_type_name == "option" else [""]
    text, default = parameter.help or "", parameter.default
    if parameter.required:
        text += " Required."
    elif parameter.show_default and metavar and default is not None:
        text += f" By default `{default}`."
    return [names(f"{spelling} {metavar}".strip() for spelling in spellings), text]


def commands():
    """Each command's help. The flags that say how to read a file are shared, and stand once."""
    group, shared = typer.main.get_command(program), set(inspect.signature(Input).parameters) - {"file"}
    sections, panels = [table(["Flag", "Meaning"], map(flag_row, group.params))], {}
    for name, command in group.commands.items():
        reads_files = shared <= {parameter.name for parameter in command.params}
        own = [parameter for parameter in command.params if not (reads_files and parameter.name in shared)]
        sections += [f"## `sublra {name}`", inspect.cleandoc(command.help)]
        sections.append(table(["Argument", "Meaning"], map(flag_row, own)))
        if reads_files:
            sections.append("It also takes the [input flags](#input-flags).")
            for parameter in command.params:
                if parameter not in own:
                    panels.setdefault(parameter.rich_help_panel, {})[parameter.name] = flag_row(parameter)
    sections.append("## Input flags")
    sections += [f"### {title}\n\n{table(['Flag', 'Meaning'], rows.values())}" for title, rows in panels.items()]
    return "\n\n".join(sections)


def metrics():
    rows = [
        [f"`{name}`", names(row.aliases), names(row.params), row.takes, "yes" if row.triangle else "no"]
        for name, row in METRICS.items()
    ]
    return table(["Name", "Also spelled", "Parameters", "Items", "Triangle inequality"], rows)


def methods():
    rows = [[f"`{name}`", f"{{py:func}}`{row.function.__name__}`", row.summary] for name, row in METHODS.items()]
    return table(["`method`", "Function", "Idea"], rows)


def method_functions():
    directives = "".join(f".. autofunction:: {row.function.__name__}\n" for row in METHODS.values())
    return f"```{{eval-rst}}\n{directives}```\n"


GENERATED = {
    "each command's help": commands,
    "the table of metrics": metrics,
    "the table of methods": methods,
    "each method's docstring": method_functions,
}


def fill_in(app, page, source):
    source[0] = re.sub(r"<!-- The site has here: (.+?) -->", lambda found: GENERATED[found[1]](), source[0])


def link_to_export(app, env, node, text):
    """In any module's docstring, `LowRank` means `sublra.LowRank`."""
    if node["refdomain"] == "py" and (found := env.domains["py"].objects.get(f"sublra.{node['reftarget']}")):
        return make_refnode(app.builder, node.get("refdoc", env.docname), found.docname, found.node_id, text)
    return None


def number_citations(app, tree, page):
    """numpydoc makes a docstring's [1] unique with a hash, and under Sphinx 9 leaves that hash in the text."""
    for text in list(tree.findall(nodes.Text)):
        if found := re.fullmatch(r"(\[?)R[0-9a-f]+-(\d+\]?)", text):
            text.parent.replace(text, nodes.Text(found[1] + found[2]))


def setup(app):
    app.connect("doctree-resolved", number_citations)
    app.connect("source-read", fill_in)
    app.connect("missing-reference", link_to_export)
