"""Small deliberate breaks of a module, and how to put one into the running process.

Strings, annotations and the text of errors are left alone, since no motor gets them.
"""

import ast
import copy
import sys
from collections import Counter
from types import CodeType
from typing import NamedTuple

from cck_ros.realtime import modes

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.LShift: [ast.RShift],
    ast.RShift: [ast.LShift],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
NAMES |= {"minimum": "maximum", "maximum": "minimum", "argmax": "argmin"}
NAMES |= {"zeros": "ones", "ones": "zeros"}
NAMES |= {"sin": "cos", "cos": "sin", "LOWER": "UPPER", "UPPER": "LOWER"}
MODES = {"WAITING": "READY", "READY": "ACTIVE", "ACTIVE": "HOLDING", "HOLDING": "FAULTED"}
MODES |= {"FAULTED": "HOLDING", "NO_LAW": "TRACK", "TRACK": "HOLD", "HOLD": "YIELD"}
MODES |= {"YIELD": "HOLD", "BELIEVED": "ANGLE_ONLY", "ANGLE_ONLY": "LOST", "LOST": "ANGLE_ONLY"}
NAMES |= MODES
FILTERS = {"abs", "clip", "nan_to_num", "min", "max", "minimum", "maximum"}
"""A call of one of these is replaced by its first argument."""
SKIPPED_FIELDS = {"annotation", "returns", "decorator_list", "targets", "target", "defaults"}


class Change(NamedTuple):
    """What a reader is told of a mutant. It stays the same when other code moves."""

    file: str
    function: str
    """With ``#2`` after it for the second of two such changes in one function."""
    before: str
    """The whole statement, or the first line of one that has a body."""
    after: str

    def __str__(self):
        return f"{self.file}: {self.function}\n  - {self.before}\n  + {self.after}"


class Mutant(NamedTuple):
    change: Change
    lines: set
    """A test must run one of these to notice. They are empty if any test might."""
    function: ast.FunctionDef | None
    original: ast.AST
    replacement: ast.AST


def changed(node, **fields):
    """A copy of a node, with other values of some fields."""
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def last_name(node):
    """``clip`` for ``np.clip``; empty for what is no name."""
    return getattr(node, "id", "") or getattr(node, "attr", "")


def replacements(node, in_function):
    """Each wrong thing that might have been written in place of a node."""
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (changed(node, op=other()) for other in OPERATORS.get(type(node.op), []))
    if isinstance(node, ast.BoolOp):
        for index in range(len(node.values)):
            rest = node.values[:index] + node.values[index + 1 :]
            yield changed(node, values=rest) if len(rest) > 1 else rest[0]
    elif isinstance(node, ast.Compare):
        for index, operator in enumerate(node.ops):
            for other in OPERATORS[type(operator)]:
                yield changed(node, ops=[*node.ops[:index], other(), *node.ops[index + 1 :]])
    elif isinstance(node, ast.UnaryOp):
        yield node.operand
    elif isinstance(node, ast.Constant) and isinstance(node.value, bool):
        yield ast.Constant(not node.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        doubles = isinstance(node.value, float) and node.value != 0
        yield ast.Constant(2 * node.value if doubles else node.value + 1)
    elif isinstance(node, ast.Name | ast.Attribute) and last_name(node) in NAMES:
        field = "id" if isinstance(node, ast.Name) else "attr"
        yield changed(node, **{field: NAMES[last_name(node)]})
    elif isinstance(node, ast.Call) and last_name(node.func) in FILTERS and node.args:
        yield node.args[0]
    elif isinstance(node, ast.IfExp):
        yield from (node.body, node.orelse)
    elif in_function and is_action(node):
        yield ast.Pass()


def is_action(node):
    """Whether a statement could be left out without leaving a name undefined."""
    if isinstance(node, ast.Assign):
        return isinstance(node.targets[0], ast.Subscript | ast.Attribute)
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Call)
    return isinstance(node, ast.AugAssign | ast.Return | ast.Raise | ast.Continue | ast.Break)


def children(node):
    if isinstance(node, ast.JoinedStr | ast.Raise):
        return []
    if isinstance(node, ast.Call) and last_name(node.func) == "setting":
        return node.args[:1]
    fields = [value for field, value in ast.iter_fields(node) if field not in SKIPPED_FIELDS]
    flat = [each for value in fields for each in (value if isinstance(value, list) else [value])]
    return [each for each in flat if isinstance(each, ast.AST)]


def swapped(node, original, replacement):
    """A copy of a tree, with one node replaced."""
    return copy.deepcopy(node, {id(original): ast.copy_location(replacement, original)})


def heading(statement):
    """A statement without any body, such as ``if ready: pass``."""
    if hasattr(statement, "body"):
        return changed(statement, body=[ast.Pass()], orelse=[])
    return statement


def text_of(statement):
    return ast.unparse(statement).partition("\n")[0]


def lines_that_use(tree, statement):
    """The lines of functions that read a constant which a statement sets."""
    names = {last_name(each) for each in ast.walk(statement) if isinstance(each, ast.Name)}
    functions = [each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)]
    nodes = [node for function in functions for node in ast.walk(function)]
    return {node.lineno for node in nodes if isinstance(node, ast.Name) and node.id in names}


def mutants_of(tree, file):
    """Every mutant of a module's syntax tree."""
    seen = Counter()

    def visit(node, owner, function, statement):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and function is None:
            owner = f"{owner}.{node.name}".lstrip(".")
            function = node if isinstance(node, ast.FunctionDef) else None
        statement = node if isinstance(node, ast.stmt) else statement
        for replacement in replacements(node, function is not None):
            before = heading(statement) if node is not statement else statement
            after = swapped(before, node, replacement)
            change = Change(file, owner or "constants", text_of(before), text_of(after))
            seen[change] += 1
            if seen[change] > 1:
                change = change._replace(function=f"{change.function} #{seen[change]}")
            if function:
                last = getattr(statement, "test", statement).end_lineno
                lines = set(range(statement.lineno, last + 1))
            else:
                lines = lines_that_use(tree, statement)
            yield Mutant(change, lines, function, node, replacement)
        for child in children(node):
            if function or not isinstance(node, ast.ClassDef) or isinstance(child, ast.FunctionDef):
                yield from visit(child, owner, function, statement)

    return list(visit(tree, "", None, None))


def apply(mutant, tree, module):
    """Break a module that is already imported. There is no way back."""
    if mutant.function:
        body = [in_a_class(mutant.function)]
    else:
        body = [each for each in tree.body if isinstance(each, ast.Assign | ast.AnnAssign)]
    broken = swapped(ast.Module(body, []), mutant.original, mutant.replacement)
    code = compile(ast.fix_missing_locations(broken), module.__file__, "exec")
    if mutant.function:
        graft(module, mutant.change.function.split()[0], first_code_in(first_code_in(code)))
    else:
        set_constants(module, code)


def in_a_class(function):
    """A class around a function, which keeps the closure of a method that calls ``super``."""
    holder, use_of_closure = ast.parse("class Holder: pass\n__class__").body
    has_closure = any(last_name(node) == "super" for node in ast.walk(function))
    body = function.body + [use_of_closure] * has_closure
    return changed(holder, body=[changed(function, body=body, decorator_list=[])])


def first_code_in(code):
    return next(each for each in code.co_consts if isinstance(each, CodeType))


def graft(module, path, code):
    """Give a function or a method the code of a new definition, wherever it has been imported."""
    function = module
    for name in path.split("."):
        function = vars(function)[name]
    function = getattr(function, "fget", getattr(function, "__func__", function))
    function.__code__ = code
    for name in MODES.values():
        vars(module).setdefault(name, getattr(modes, name))


def set_constants(module, code):
    """Run a module's assignments again, and hand their numbers to all that imported them."""
    values = dict(vars(module))
    exec(code, values)
    for name, new in values.items():
        old = vars(module).get(name)
        if isinstance(new, int | float | tuple) and new != old:
            for other_name, other in list(sys.modules.items()):
                if other_name.startswith("cck_ros") and vars(other).get(name) is old:
                    setattr(other, name, new)
