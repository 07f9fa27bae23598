"""Arithmetic in a sheet whose formulas have no stored values, as when a script wrote it."""

import ast
import operator
import re
from collections.abc import Iterable, Iterator
from typing import Any

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d{1,7})")
_ARITHMETIC = re.compile(r"=[-+*/().$\dA-Z ]{1,200}")
#: A formula may refer to this many of the sheet's first rows, and of the rows above it.
_CACHED_ROWS = 100


class Unevaluated:
    """Placeholder for a formula that is more than arithmetic."""


def _column_index(letters: str) -> int:
    return sum(26**i * (ord(letter) - ord("A") + 1) for i, letter in enumerate(letters[::-1])) - 1


def _evaluate_node(node: ast.AST, rows: dict[int, list[Any]]) -> float:
    if isinstance(node, ast.Constant):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.UnaryOp):
        return float(_OPERATORS[type(node.op)](_evaluate_node(node.operand, rows)))
    if isinstance(node, ast.BinOp):
        return float(
            _OPERATORS[type(node.op)](
                _evaluate_node(node.left, rows), _evaluate_node(node.right, rows)
            )
        )
    if isinstance(node, ast.Name) and (cell := _REFERENCE.fullmatch(node.id)):
        return float(rows[int(cell[2])][_column_index(cell[1])])
    raise ValueError("not arithmetic")


def _evaluate(formula: Any, rows: dict[int, list[Any]]) -> Any:
    if not (isinstance(formula, str) and _ARITHMETIC.fullmatch(formula)):
        return Unevaluated
    try:
        return _evaluate_node(
            ast.parse(formula[1:].replace("$", "").strip(), mode="eval").body, rows
        )
    except ZeroDivisionError:
        return "#DIV/0!"
    except (ValueError, TypeError, LookupError, SyntaxError):
        return Unevaluated


def evaluate_formulas(values: Iterable[Any], formulas: Iterable[Any]) -> Iterator[list[Any]]:
    """Yield the rows of `values`, with the results of `formulas` in the empty cells."""
    rows: dict[int, list[Any]] = {}
    for number, (stored, written) in enumerate(zip(values, formulas, strict=False), start=1):
        row = rows[number] = list(stored)
        for _ in range(2):  # a formula may need one to its right
            for i, formula in enumerate(written):
                if formula is not None and (row[i] is None or row[i] is Unevaluated):
                    row[i] = _evaluate(formula, rows)
        if number > 2 * _CACHED_ROWS:
            del rows[number - _CACHED_ROWS]
        yield row
