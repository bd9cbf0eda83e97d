"""Small deliberate breaks of a module, and how to put one into the running process.

Strings, annotations and the text of errors are left alone, since no motor gets them.
"""

import ast
import copy
import inspect
import sys
from collections import Counter
from typing import NamedTuple

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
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
NAMES |= {"HOLD": "REST", "YIELD": "HOLD", "GIVE_UP_ENCODER": "YIELD", "REST": "HOLD"}
NAMES |= {"WAITING": "READY", "READY": "ACTIVE", "ACTIVE": "HOLDING"}
NAMES |= {"HOLDING": "FAULTED", "FAULTED": "HOLDING"}
FILTERS = {"abs", "clip", "nan_to_num", "min", "max", "minimum", "maximum", "_within"}
"""A call of one of these is replaced by its first argument."""
SKIPPED_FIELDS = {"annotation", "returns", "decorator_list", "targets", "target"}


class Mutant(NamedTuple):
    name: str
    """The function and the change, which stay the same when other code moves."""
    lines: range
    """A test must run one of these to notice. They are empty outside functions."""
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
    return isinstance(node, ast.AugAssign | ast.Return | ast.Raise | ast.Continue)


def children(node):
    if isinstance(node, ast.JoinedStr | ast.Raise):
        return []
    if isinstance(node, ast.Call) and last_name(node.func) == "setting":
        return node.args[:1]
    fields = [value for field, value in ast.iter_fields(node) if field not in SKIPPED_FIELDS]
    flat = [each for value in fields for each in (value if isinstance(value, list) else [value])]
    return [each for each in flat if isinstance(each, ast.AST)]


def mutants_of(tree):
    """Every mutant of a module's syntax tree."""
    seen = Counter()

    def visit(node, owner, lines, in_function):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            owner = f"{owner}.{node.name}".lstrip(".")
            in_function = isinstance(node, ast.FunctionDef)
        if isinstance(node, ast.stmt) and in_function:
            lines = range(node.lineno, node.end_lineno + 1)
        for replacement in replacements(node, in_function):
            name = f"{owner or 'module'}: {ast.unparse(node)} => {ast.unparse(replacement)}"
            seen[name] += 1
            suffix = f" (#{seen[name]})" if seen[name] > 1 else ""
            yield Mutant(name + suffix, lines, node, replacement)
        for child in children(node):
            yield from visit(child, owner, lines, in_function)

    return list(visit(tree, "", range(0), False))


def apply(mutant, tree, module):
    """Break a module that is already imported, and spoil its tree. There is no way back."""

    class Swap(ast.NodeTransformer):
        def visit(self, node):
            return mutant.replacement if node is mutant.original else self.generic_visit(node)

    code = compile(ast.fix_missing_locations(Swap().visit(tree)), module.__file__, "exec")
    mutated = {"__name__": module.__name__}
    exec(code, mutated)
    for name, new in mutated.items():
        old = getattr(module, name, None)
        if isinstance(new, int | float):
            for other_name, other in list(sys.modules.items()):
                if other_name.startswith("cck_ros") and vars(other).get(name) is old:
                    setattr(other, name, new)
        elif inspect.isclass(new) and new is not old:
            for member, value in vars(new).items():
                graft(vars(old).get(member), value)
        else:
            graft(old, new)


def graft(old, new):
    """Give a function or method new code, wherever it has been imported."""
    old, new = (getattr(each, "fget", getattr(each, "__func__", each)) for each in (old, new))
    if inspect.isfunction(new) and new is not old:
        if new.__code__.co_freevars == old.__code__.co_freevars:
            old.__code__ = new.__code__
        else:  # The mutant has lost its call of super(), but must keep the cell for it.
            old.__code__ = new.__code__.replace(co_freevars=old.__code__.co_freevars)
        old.__defaults__ = new.__defaults__
