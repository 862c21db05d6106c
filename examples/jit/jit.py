"""Compiles numeric functions to machine code with llvmlite, in the same way on every version.

    @jit
    def collatz(n): ...

A function may use ints, floats and bools, `if`, `while`, and `for` over `range`. Each variable
keeps one type. The function is compiled for the types of its arguments, at the first such call.
Where machine code would differ from Python, as on an overflow or a division by zero, the call is
run again by the interpreter. That is safe, since such a function has no side effects.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

import flowgraph_bytecode as fg

BOOL, BYTE, INT, FLOAT = ir.IntType(1), ir.IntType(8), ir.IntType(64), ir.DoubleType()
TYPES = {bool: BOOL, int: INT, float: FLOAT}
C_TYPES: dict[Any, Any] = {BOOL: ctypes.c_bool, INT: ctypes.c_int64, FLOAT: ctypes.c_double}


class Unsupported(TypeError):
    pass


def fits(value: Any) -> bool:
    return type(value) is float or type(value) in TYPES and -2**63 <= value < 2**63


def constant(value: Any) -> Any:
    if not fits(value):
        raise Unsupported("it is no number of up to 64 bits")
    return TYPES[type(value)](value)


class Translator:
    """Makes an LLVM function `(out, arguments…) -> whether it has got the result`."""

    def __init__(self, function: Any, types: list[Any]) -> None:
        self.module, self.globals, self.result = ir.Module(), function.__globals__, None
        signature = ir.FunctionType(BYTE, [ir.PointerType(), *types])
        self.function = ir.Function(self.module, signature, "compiled")
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self.giving_up = self.function.append_basic_block()
        ir.IRBuilder(self.giving_up).ret(BYTE(0))
        self.b = ir.IRBuilder(first := self.function.append_basic_block())
        self.variables: dict[str, tuple[Any, Any]] = {}
        self.values: dict[fg.Value, Any] = {}
        for name, argument in zip(function.__code__.co_varnames, self.function.args[1:]):
            self.store(name, argument)
        blocks = fg.Unit(function).blocks()
        self.starts = {blocks[0]: first}
        # We follow no edge to a handler: where Python would raise, the machine code gives up.
        for block in blocks:
            if block in self.starts:
                self.translate(block)
        self.entry.branch(first)

    def translate(self, block: fg.OperationBlock) -> None:
        self.b.position_at_end(self.starts[block])
        for op in block.operations:
            try:
                result = getattr(self, op.kind + "_")(op, *(self.values[v] for v in op.inputs))
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                cause = f": {error}" if isinstance(error, Unsupported) else ""
                raise Unsupported(f"line {op.line}: cannot compile {op}{cause}") from None
            self.values.update(zip(op.outputs, result if op.kind == "unpack" else [result]))
        if len(block.edges) == 1:
            self.b.branch(self.target_of(block.edges[0]))

    def target_of(self, edge: fg.BlockEdge) -> Any:
        """The parameters of a block are its phi nodes, and an edge brings a value for each."""
        arguments = [self.values[value] for value in edge.arguments]
        if not all(isinstance(argument, ir.Value) for argument in arguments):
            raise Unsupported("only numbers can meet where paths join")
        if edge.target not in self.starts:
            start = self.starts[edge.target] = self.function.append_basic_block()
            for parameter, argument in zip(edge.target.parameters, arguments):
                self.values[parameter] = ir.IRBuilder(start).phi(argument.type)
        for parameter, argument in zip(edge.target.parameters, arguments):
            phi = self.values[parameter]
            phi.add_incoming(self.expect(argument, phi.type), self.b.block)
        return self.starts[edge.target]

    def choose(self, op: fg.Operation, is_taken: Any) -> None:
        targets = {edge.kind: self.target_of(edge) for edge in op.block.edges}
        self.b.cbranch(is_taken, targets["taken"], targets["not-taken"])

    def give_up_if(self, condition: Any) -> None:
        self.b.cbranch(condition, self.giving_up, rest := self.function.append_basic_block())
        self.b.position_at_end(rest)

    def expect(self, value: Any, type: Any) -> Any:
        if value.type != type:
            raise Unsupported(f"{value.type} and {type} meet in one variable or value")
        return value

    def store(self, name: str, value: Any) -> None:
        if name not in self.variables:
            self.variables[name] = self.entry.alloca(value.type), self.entry.alloca(BOOL)
            self.entry.store(BOOL(0), self.variables[name][1])
        slot, is_bound = self.variables[name]
        self.b.store(self.expect(value, slot.allocated_type), slot)
        self.b.store(BOOL(1), is_bound)

    def truth(self, value: Any) -> Any:
        compare = self.b.fcmp_unordered if value.type == FLOAT else self.b.icmp_signed
        return compare("!=", value, value.type(0))

    def as_type(self, value: Any, type: Any) -> Any:
        value = self.b.zext(value, INT) if value.type == BOOL else value
        if value.type == type:
            return value
        # A larger int may have no float of its own.
        self.give_up_if(self.b.icmp_unsigned(">", self.b.add(value, INT(2**53)), INT(2**54)))
        return self.b.sitofp(value, FLOAT)

    def checked(self, name: str, left: Any, right: Any) -> Any:
        pair = getattr(self.b, f"s{name}_with_overflow")(left, right)
        self.give_up_if(self.b.extract_value(pair, 1))
        return self.b.extract_value(pair, 0)

    # One method for each kind of operation.

    def load_const_(self, op: fg.Operation) -> Any:
        if isinstance(op.value, tuple):
            return tuple(map(constant, op.value))
        return None if op.value is None else constant(op.value)

    def unpack_(self, op: fg.Operation, items: Any) -> Any:
        if not isinstance(items, tuple) or len(items) != len(op.outputs) or op.number is not None:
            raise Unsupported("only a tuple of constants can be unpacked")
        return items

    def load_local_(self, op: fg.Operation) -> Any:
        if op.value not in self.variables:
            raise Unsupported("it is read before an assignment has given it a type")
        slot, is_bound = self.variables[op.value]
        self.give_up_if(self.b.not_(self.b.load(is_bound)))
        return self.b.load(slot)

    def store_local_(self, op: fg.Operation, value: Any) -> None:
        self.store(op.value, value)

    def load_global_(self, op: fg.Operation) -> Any:
        if op.value != "range" or op.value in self.globals:
            raise Unsupported("the only global is the builtin `range`")
        return range

    def call_(self, op: fg.Operation, function: Any, *bounds: Any) -> Any:
        if function is not range or op.keywords or op.value or not 1 <= len(bounds) <= 3:
            raise Unsupported("only `range` can be called")
        start, stop, step, *_ = [INT(0), *bounds, INT(1)][len(bounds) > 1:]
        self.give_up_if(self.b.not_(self.truth(step)))
        return [self.expect(bound, INT) for bound in (start, stop, step)]

    def iterate_(self, op: fg.Operation, bounds: Any) -> Any:
        if not isinstance(bounds, list):
            raise Unsupported("only `range` can be looped over")
        start, stop, step = bounds
        self.b.store(start, counter := self.entry.alloca(INT))
        return counter, stop, step

    def next_(self, op: fg.Operation, iterator: Any) -> Any:
        counter, stop, step = iterator
        item = self.values[op.outputs[0]] = self.b.load(counter)
        self.b.store(self.checked("add", item, step), counter)
        ends = [self.b.icmp_signed(relation, item, stop) for relation in (">=", "<=")]
        self.choose(op, self.b.select(self.b.icmp_signed(">", step, INT(0)), *ends))
        return item

    def unary_(self, op: fg.Operation, value: Any) -> Any:
        if op.value == "not":
            return self.b.not_(self.truth(value))
        if value.type == FLOAT:
            return value if op.value == "+" else {"-": self.b.fneg}[op.value](value)
        value = self.as_type(value, INT)
        if op.value == "-":
            return self.checked("sub", INT(0), value)
        return self.b.not_(value) if op.value == "~" else value

    def binary_(self, op: fg.Operation, left: Any, right: Any) -> Any:
        b, symbol = self.b, op.value.rstrip("=")
        bitwise = {"&": b.and_, "|": b.or_, "^": b.xor}
        if symbol in bitwise and left.type == right.type == BOOL:
            return bitwise[symbol](left, right)
        type = FLOAT if symbol == "/" or FLOAT in (left.type, right.type) else INT
        left, right = self.as_type(left, type), self.as_type(right, type)
        if symbol in ("/", "//", "%"):
            self.give_up_if(b.not_(self.truth(right)))
        if type == FLOAT:
            return {"+": b.fadd, "-": b.fsub, "*": b.fmul, "/": b.fdiv}[symbol](left, right)
        if symbol in ("//", "%"):
            # Python rounds down, and the machine towards zero. They agree on what is not negative.
            self.give_up_if(b.icmp_signed("<", b.or_(left, right), INT(0)))
            return (b.udiv if symbol == "//" else b.urem)(left, right)
        if symbol == ">>":
            self.give_up_if(b.icmp_unsigned(">", right, INT(63)))
            return b.ashr(left, right)
        if symbol in bitwise:
            return bitwise[symbol](left, right)
        return self.checked({"+": "add", "-": "sub", "*": "mul"}[symbol], left, right)

    def compare_(self, op: fg.Operation, left: Any, right: Any) -> Any:
        type = FLOAT if FLOAT in (left.type, right.type) else INT
        compare = (self.b.icmp_signed if type == INT
                   else self.b.fcmp_unordered if op.value == "!=" else self.b.fcmp_ordered)
        return compare(op.value, self.as_type(left, type), self.as_type(right, type))

    def branch_(self, op: fg.Operation, value: Any) -> None:
        truth = self.truth(value)
        self.choose(op, {"true": truth, "false": self.b.not_(truth)}[op.value])

    def return_(self, op: fg.Operation, value: Any) -> None:
        if value is None:
            self.b.branch(self.giving_up)
            return
        self.result = self.result or value.type
        self.expect(value, self.result)
        self.b.store(self.b.zext(value, BYTE) if value.type == BOOL else value,
                     self.function.args[0])
        self.b.ret(BYTE(1))

    def jump_(self, op: fg.Operation, *dropped: Any) -> None:
        """The block's edge says it all."""

    discard_ = jump_


def compile_for(function: Any, types: list[Any]) -> Callable[..., Any]:
    """What it makes gives None where the interpreter must take over."""
    translator = Translator(function, types)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine()
    module = binding.parse_assembly(str(translator.module))
    module.verify()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(module, passes)
    engine = binding.create_mcjit_compiler(module, machine)
    signature = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_void_p, *(C_TYPES[each] for each in types))
    compiled: Any = signature(engine.get_function_address("compiled"))
    compiled.owner = engine

    def run(*arguments: Any) -> Any:
        out: Any = C_TYPES[translator.result or INT]()
        return out.value if compiled(ctypes.byref(out), *arguments) else None

    return run


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Raises Unsupported at a call that needs code which cannot be compiled."""
    compiled = functools.cache(lambda *types: compile_for(function, [TYPES[t] for t in types]))

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        is_plain = not keywords and len(arguments) == function.__code__.co_argcount
        can_run = is_plain and all(map(fits, arguments))
        result = compiled(*map(type, arguments))(*arguments) if can_run else None
        return function(*arguments, **keywords) if result is None else result

    return call
