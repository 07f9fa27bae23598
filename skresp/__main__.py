"""``python -m skresp`` is the ``skresp`` command."""

from skresp._cli import program

if __name__ == "__main__":
    program()
