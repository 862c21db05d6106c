"""Writes the opcode tables of the CPython that runs this script."""

import argparse
import dis
import importlib
import importlib.util
import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# Private tables, which type stubs do not describe.
OPCODE: Any = importlib.import_module("opcode")
DIS: Any = dis

VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
NAMESPACE = "python" + VERSION.replace(".", "")
BANNER = "// Written by tools/generate-tables. Do not edit.\n// clang-format off\n#pragma once\n"

# These exist only inside a running interpreter, never in a code unit.
RUNTIME_ONLY = re.compile(
    "INSTRUMENTED_.*|ENTER_EXECUTOR|INTERPRETER_EXIT|EXIT_INIT_CHECK|RESERVED|TRACE_RECORD")
# Where these exist, the frontend has replaced them by the time that it adds an instruction.
FRONTEND_ONLY = re.compile("LOAD_(SUPER_|ZERO_SUPER_)?METHOD|LOAD_ZERO_SUPER_ATTR")


# What older versions lack, or keep in another form.
HAS_METADATA = sys.version_info >= (3, 13)
HAS_ARGUMENT = getattr(OPCODE, "hasarg", range(dis.HAVE_ARGUMENT, 256))
CACHES = (OPCODE._inline_cache_entries if HAS_METADATA
          else dict(zip(dis.opname, OPCODE._inline_cache_entries)))
# New code can use these on every version. The compiler of 3.11 has them, but keeps them private.
JUMPS = ["JUMP", "JUMP_NO_INTERRUPT", "POP_JUMP_IF_FALSE", "POP_JUMP_IF_TRUE", "POP_JUMP_IF_NONE",
         "POP_JUMP_IF_NOT_NONE"]
# With the number of values that the handler finds on top of the stack.
SETUPS = {"SETUP_FINALLY": 1, "SETUP_CLEANUP": 2, "SETUP_WITH": 1}
NUMBERS = {name: 256 + index
           for index, name in enumerate([*JUMPS, *SETUPS, "POP_BLOCK"])} | dis.opmap


def opcode_names() -> list[str]:
    return sorted(NUMBERS, key=lambda name: (bool(RUNTIME_ONLY.fullmatch(name)), name))


def our_name(name: str) -> str:
    """An opcode is a jump in all versions or in none, so this one counts as two."""
    has_no_label = name == "END_ASYNC_FOR" and dis.opmap[name] not in dis.hasjrel
    return name + "_NO_LABEL" if has_no_label else name


def enumerator(name: str) -> str:
    return "k" + name.title().replace("_", "")


def metadata_header() -> str:
    if not HAS_METADATA:
        return ""
    usr = Path(dis.__file__).parents[2]
    return (usr / f"include/python{VERSION}/internal/pycore_opcode_metadata.h").read_text()


def pseudo_counts(name: str) -> tuple[int, int]:
    """The values popped and pushed, by an opcode that does not do both."""
    if name not in dis.opmap:
        return 0, SETUPS.get(name, 0)
    is_pseudo = dis.opmap[name] > 255 and (HAS_METADATA or name.startswith("SETUP_"))
    arg = 0 if HAS_METADATA or dis.opmap.get(name) in HAS_ARGUMENT else None
    effect = dis.stack_effect(dis.opmap[name], arg, jump=True) if is_pseudo else 0
    return max(-effect, 0), max(effect, 0)


def count_formulas(header: str, which: str) -> dict[str, str]:
    # Older headers leave the pseudo-ops out, and spell the low bit of 2 or 3 another way.
    formulas = {name: str(pseudo_counts(name)[which == "pushed"]) for name in NUMBERS}
    if not header:
        return formulas
    body = re.search(rf"int _PyOpcode_num_{which}\([^;]*?\{{(.*?)default:", header, re.S)
    assert body, f"no _PyOpcode_num_{which} in the metadata header"
    text = body[1].replace("((oparg == 3) ? 1 : 0)", "(oparg & 1)")
    return formulas | dict(re.findall(r"case (\w+):\s+return (.*);", text))


def fit_count(name: str, formula: str) -> str:
    """Expresses a count of stack values as base + per_arg * arg + per_low_bit * (arg & 1)."""
    def count(arg: int) -> int:
        return int(eval(formula, {"oparg": arg}))

    base = count(0)
    per_arg = (count(2) - base) // 2
    per_low_bit = count(1) - base - per_arg
    # UNPACK_EX packs two counts into its argument; tables.h adds the high one.
    for arg in range(256 if name == "UNPACK_EX" else 1024):
        assert count(arg) == base + per_arg * arg + per_low_bit * (arg & 1), (name, formula)
    return f"{{{base}, {per_arg}, {per_low_bit}}}"


def name_shift(number: int) -> int:
    """How many low bits of a name argument are flags."""
    code = (lambda: 0).__code__.replace(co_code=bytes([number, 8]) + bytes(40),
                                        co_names=tuple("012345678"))
    return 4 - int(next(dis.get_instructions(code)).argval).bit_length()


def comparison_shift() -> int:
    """How many low bits lie under the operator. `<=` is operator 1."""
    instructions = dis.get_instructions(compile("a <= b", "", "eval"))
    [arg] = [each.arg for each in instructions if each.opname == "COMPARE_OP"]
    return (arg or 0).bit_length() - 1


def unspecialized() -> Iterable[str]:
    bases = {DIS._all_opmap[name]: dis.opmap[base] for name, base in DIS.deoptmap.items()}
    return (str(bases.get(number, number)) for number in range(256))


def operand(name: str) -> tuple[str, int]:
    if name not in dis.opmap:
        return "kNone" if name == "POP_BLOCK" else "kLabel", 0
    number = dis.opmap[name]
    sets_up = number in getattr(OPCODE, "hasexc", ()) and number in HAS_ARGUMENT
    if number in dis.hasjrel or sets_up:
        return "kLabel", 0
    if number in dis.hasname:
        return "kName", name_shift(number)
    for kind, members in (("kConst", dis.hasconst), ("kCell", dis.hasfree),
                          ("kLocal", dis.haslocal), ("kNumber", HAS_ARGUMENT)):
        if number in members:
            return kind, 0
    return "kNone", 0


def opcode_rows() -> Iterable[str]:
    header = metadata_header()
    pops, pushes = count_formulas(header, "popped"), count_formulas(header, "pushed")
    flags = dict(re.findall(r"\[(\w+)\] = \{ true, [-\w]+, (.*?)\},", header))
    for name in opcode_names():
        number = NUMBERS[name]
        is_stored = not (RUNTIME_ONLY.fullmatch(name)
                         or number > 255 and FRONTEND_ONLY.fullmatch(name))
        kind, shift = operand(name) if is_stored else ("kInvalid", 0)
        checks_interrupts = "HAS_EVAL_BREAK_FLAG" in flags.get(name, "")
        may_raise = "HAS_ERROR_FLAG" in flags.get(name, "") or checks_interrupts
        yield (f"    {{Opcode::{enumerator(our_name(name))}, {number}, Operand::{kind}, "
               f"{shift}, {CACHES.get(name, 0)}, "
               f"{fit_count(name, pops[name])}, {fit_count(name, pushes[name])}, "
               f"{str(checks_interrupts).lower()}, {str(may_raise).lower()}}},")


def array(kind: str, name: str, items: Iterable[str]) -> str:
    body = textwrap.fill(", ".join(items), 100, initial_indent="    ", subsequent_indent="    ",
                         break_on_hyphens=False, break_long_words=False)
    if not body:
        return f"inline constexpr std::span<const {kind}> {name};\n"
    return f"inline constexpr {kind} {name}[] = {{\n{body}}};\n"


def strings(name: str, items: Iterable[str]) -> str:
    # The octal escape keeps line wrapping out of the string literals.
    quoted = ('"' + item.replace(" ", r"\040") + '"' for item in items)
    return array("std::string_view", name, quoted)


def printable_edges() -> Iterable[str]:
    printable = False
    for code_point in range(sys.maxunicode + 1):
        if chr(code_point).isprintable() != printable:
            printable = not printable
            yield hex(code_point)


def version_header() -> str:
    magic = int.from_bytes(importlib.util.MAGIC_NUMBER[:2], "little")
    common = (c.__name__ if isinstance(c, type) else repr(c)
              for c in getattr(OPCODE, "_common_constants", ()))
    return "\n".join([
        BANNER,
        '#include "flowgraph/opmeta/facts.h"\n',
        f"namespace flowgraph::internal::{NAMESPACE} {{\n",
        f"inline constexpr uint16_t kMagic = {magic};\n",
        "inline constexpr OpcodeFacts kOpcodes[] = {", *opcode_rows(), "};\n",
        strings("kBinaryOperators", (symbol for _, symbol in OPCODE._nb_ops)),
        strings("kUnaryIntrinsics", getattr(OPCODE, "_intrinsic_1_descs", ())),
        strings("kBinaryIntrinsics", getattr(OPCODE, "_intrinsic_2_descs", ())),
        strings("kCommonConstants", common),
        strings("kSpecialMethods", getattr(OPCODE, "_special_method_names", ())),
        strings("kFunctionAttributes",
                DIS.FUNCTION_ATTR_FLAGS if HAS_METADATA else DIS.MAKE_FUNCTION_FLAGS),
        array("uint8_t", "kUnspecialized", unspecialized()),
        array("char32_t", "kPrintableEdges", printable_edges()),
        "inline constexpr VersionFacts kFacts = {",
        f"    kMagic, {comparison_shift()}, kOpcodes, kBinaryOperators, kUnaryIntrinsics,",
        "    kBinaryIntrinsics, kCommonConstants, kSpecialMethods, kFunctionAttributes,",
        "    kUnspecialized, kPrintableEdges};\n",
        f"}}  // namespace flowgraph::internal::{NAMESPACE}\n"])


def enum_headers(opmeta: Path) -> dict[Path, str]:
    """Opcodes keep their numbers for good, so new ones go to the end."""
    names_path = opmeta / "generated/opcode_names.h"
    names = re.findall(r'"([A-Z_0-9]+)"', names_path.read_text()) if names_path.exists() else []
    names += [name for name in map(our_name, opcode_names()) if name not in names]
    enum = "\n".join([
        BANNER, "#include <cstdint>\n", "namespace flowgraph {\n",
        "// Every opcode of every supported Python version. The values are ours, not CPython's,",
        "// and never change.",
        "enum class Opcode : uint8_t {",
        *(f"  {enumerator(name)} = {value}," for value, name in enumerate(names)),
        "};\n", "}  // namespace flowgraph\n"])
    table = "\n".join([
        BANNER, "#include <string_view>\n", "namespace flowgraph::internal {\n",
        strings("kOpcodeNames", names), "}  // namespace flowgraph::internal\n"])
    return {opmeta / "opcode.h": enum, names_path: table}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("opmeta", type=Path)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    files = enum_headers(args.opmeta)
    files[args.opmeta / f"generated/{NAMESPACE}.h"] = version_header()
    for path, text in files.items():
        if not args.check:
            path.write_text(text)
        elif path.read_text() != text:
            sys.exit(f"{path} differs from what CPython {sys.version.split()[0]} gives")


if __name__ == "__main__":
    main()
