"""List the public names and their parameters. At a release, write the list that it is held to:

python tests/stored/released.py > tests/stored/released.txt
"""

import argparse
import importlib
import inspect
from unittest import mock

import skresp
from skresp._cli import main


def parameters(function):
    """Give each parameter's name and default, with a star before those that need a keyword."""
    words = []
    for p in inspect.signature(function).parameters.values():
        default = "" if p.default is p.empty else "=" + repr(p.default).replace(" ", "")
        if p.name != "self":
            words.append("*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD)) + p.name + default)
    return words


def commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        try:
            main([])
        except SystemExit:
            parser = parse.call_args.args[0]
    return next(action.choices for action in parser._actions if isinstance(action.choices, dict))


def public_names():
    found = {f"skresp.{name}": getattr(skresp, name) for name in skresp.__all__}
    for module in (importlib.import_module(f"skresp.{name}") for name in skresp._MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    names = {}
    for name, value in found.items():
        is_class = inspect.isclass(value)
        names[name] = parameters(value) if is_class or inspect.isfunction(value) else []
        for attribute, member in inspect.getmembers(value, inspect.isroutine) if is_class else ():
            ours = (getattr(member, "__module__", None) or "").startswith("skresp")
            if ours and not attribute.startswith("_"):
                names[f"{name}.{attribute}"] = parameters(member)
    names |= {f"method:{name}": [] for name in skresp.list_methods()}
    for name, command in commands().items():
        names[f"command:{name}"] = [f"*{o}" for a in command._actions for o in a.option_strings]
    return names


if __name__ == "__main__":
    for name, words in sorted(public_names().items()):
        print(name, *words)
