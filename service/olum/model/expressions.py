"""JMESPath expressions, with limits on their size and on the work that they may do."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any

import jmespath
from jmespath.exceptions import JMESPathError, JMESPathTypeError
from jmespath.functions import Functions
from jmespath.visitor import TreeInterpreter
from pydantic import AfterValidator, StringConstraints

from olum.errors import InvalidInput

LONGEST_EXPRESSION = 1000
DEEPEST_EXPRESSION = 32
MOST_STEPS = 50_000
_CHARACTERS_A_STEP = 20
_BITS_A_STEP = 64
_TOO_DEEP = f"should nest at most {DEEPEST_EXPRESSION} levels deep; each operator of a chain is a level"

_Node = Any  # the library has no public type for a node of its tree


def _nodes(node: _Node, depth: int = 1) -> Iterator[_Node]:
    if depth > DEEPEST_EXPRESSION:
        raise ValueError(_TOO_DEEP)
    yield node
    for child in node["children"]:
        if isinstance(child, dict):  # a slice's are numbers
            yield from _nodes(child, depth + 1)


def _check_call(name: str, arguments: int) -> None:
    if name not in Functions.FUNCTION_TABLE:
        raise ValueError(f"JMESPath has no function {name}()")
    signature = Functions.FUNCTION_TABLE[name]["signature"]
    if arguments < len(signature) or (arguments > len(signature) and not signature[-1].get("variadic")):
        raise ValueError(f"{name}() takes {len(signature)} argument(s), not {arguments}")


@lru_cache(maxsize=256)
def _parsed(expression: str) -> _Node:
    try:
        tree: _Node = jmespath.compile(expression).parsed
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except JMESPathError as error:
        position = getattr(error, "lex_position", getattr(error, "lexer_position", None))
        where = "" if position is None else f" at character {position + 1}"
        raise ValueError(f"not valid JMESPath{where}; text goes in 'quotes', and numbers in `backticks`") from None
    for node in _nodes(tree):
        if node["type"] == "function_expression":
            _check_call(node["value"], len(node["children"]))
    return tree


def _checked(expression: str) -> str:
    _parsed(expression)
    return expression


Expression = Annotated[str, StringConstraints(min_length=1, max_length=LONGEST_EXPRESSION), AfterValidator(_checked)]


class _OutOfSteps(Exception):
    pass


class _MeteredInterpreter(TreeInterpreter):
    """Pays for each node, and in full for each value that is built, compared or given to a function.

    In full, because `[@, @] | [@, @]` shares its parts, and costs nothing until something walks it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._steps_left = MOST_STEPS

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise _OutOfSteps

    def _pay_for(self, value: Any) -> Any:
        unpaid = [value]
        while unpaid:
            part = unpaid.pop()
            if isinstance(part, str):
                self._spend(len(part) // _CHARACTERS_A_STEP)
            elif isinstance(part, int):
                self._spend(part.bit_length() // _BITS_A_STEP)
            elif isinstance(part, list | dict):
                self._spend(len(part))
                unpaid += [*part, *part.values()] if isinstance(part, dict) else part
        return value

    def visit(self, node: _Node, *args: Any, **kwargs: Any) -> Any:
        self._spend(1)
        result = super().visit(node, *args, **kwargs)
        if node["type"] in ("multi_select_list", "multi_select_dict"):
            self._pay_for(result)
        elif node["type"] in ("flatten", "slice") and result:
            self._spend(len(result))
        return result

    def _operands(self, node: _Node, value: Any) -> list[Any]:
        return [self._pay_for(self.visit(child, value)) for child in node["children"]]

    def visit_comparator(self, node: _Node, value: Any) -> Any:
        return super().visit_comparator(_with_literals(node, self._operands(node, value)), value)

    def visit_function_expression(self, node: _Node, value: Any) -> Any:
        operands = self._operands(node, value)
        if node["value"] == "join" and isinstance(operands[0], str) and isinstance(operands[1], list):
            self._spend(len(operands[0]) * len(operands[1]) // _CHARACTERS_A_STEP)
        return super().visit_function_expression(_with_literals(node, operands), value)


def _with_literals(node: _Node, operands: list[Any]) -> _Node:
    return node | {"children": [{"type": "literal", "value": operand} for operand in operands]}


class Document:
    """Parsed JSON. All expressions on it share one allowance of steps. Errors never quote it."""

    def __init__(self, content: Any) -> None:
        self._content = content
        self._interpreter = _MeteredInterpreter()

    def search(self, expression: str, field: str) -> Any:
        try:
            return self._interpreter.visit(_parsed(expression), self._content)
        except _OutOfSteps:
            cause = f"takes over {MOST_STEPS:,} steps on this delivery; select less of it"
        except JMESPathTypeError as error:
            cause = (
                f"{error.function_name}() needs {' or '.join(error.expected_types)}, which this delivery does not give"
            )
        except (TypeError, ValueError, ArithmeticError, RecursionError):
            cause = "cannot be worked out on this delivery, as a value has the wrong type or is out of range"
        raise InvalidInput(f"{field}: {cause}", field)

    def satisfies(self, condition: str | None, field: str) -> bool:
        """No condition always holds. In JMESPath, 0 is true."""
        if condition is None:
            return True
        result = self.search(condition, field)
        return result is not False and result not in (None, "", [], {})
