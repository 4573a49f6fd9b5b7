"""Small Open-PSA files for tests, and SCRAM's answer for them."""

import re
import subprocess


def tag(kind, *children, **attributes):
    """An element. A child that is a number becomes a float."""
    inner = "".join(x if isinstance(x, str) else f'<float value="{x}"/>' for x in children)
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{kind}{written}>{inner}</{kind}>"


def gate(name, formula, **attributes):
    return tag("define-gate", formula, name=name, **attributes)


def event(name, *expression, **attributes):
    return tag("define-basic-event", *expression, name=name, **attributes)


def parameter(name, expression, **attributes):
    return tag("define-parameter", expression, name=name, **attributes)


def uses(*names):
    return "".join(f'<event name="{name}"/>' for name in names)


def write_tree(folder, *definitions, name="tree.xml", outside=""):
    """One definition a line, the first of them on line 3."""
    lines = ["<opsa-mef>", '<define-fault-tree name="T">', *definitions, "</define-fault-tree>", outside]
    path = folder / name
    path.write_text("\n".join([*lines, "</opsa-mef>"]), encoding="utf-8")
    return path


def scram_probability(path, *options):
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", *options, str(path)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 0, done.stderr
    (found,) = re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', done.stdout)
    return float(found)
