"""Notes, warnings and errors: a line each, on standard error."""

import re
import sys


def for_the_shell(message: object) -> str:
    """Put a message on one line, and turn its advice for Python into advice for the shell."""
    text = "".join(c if c.isprintable() else " " for c in str(message))
    text = re.sub(r"Pass (channel|fs|kind|delay|files|device)=(?:'(\w+)')?", r"Pass --\1 \2", text)
    return " ".join(text.replace("align=True (--align)", "--align").replace(" .", ".").split())


def say(level: str, message: object) -> None:
    print(f"skresp: {level}: {for_the_shell(message)}", file=sys.stderr)
