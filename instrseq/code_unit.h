// The input and output of the optimiser. docs/raw-instructions.md says how a frontend fills it in.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/sequence.h"
#include "flowgraph/opmeta/python_version.h"

namespace flowgraph {

// The bits of co_flags.
enum CodeFlag : uint32_t {
  kCoOptimized = 0x1,
  kCoNewLocals = 0x2,
  kCoVarArgs = 0x4,
  kCoVarKeywords = 0x8,
  kCoNested = 0x10,
  kCoGenerator = 0x20,
  kCoCoroutine = 0x80,
  kCoIterableCoroutine = 0x100,
  kCoAsyncGenerator = 0x200,
  kCoHasDocstring = 0x4000000,
  kCoMethod = 0x8000000,
};

// A module, class body or function: what becomes one code object. Strings are UTF-8.
//
// It is a plain value that owns all of its fields. They are checked by the functions that take a
// unit, not when they are set. Several threads may read one unit while none changes it.
struct CodeUnit {
  PythonVersion python = kDefaultPythonVersion;
  std::string name;
  std::string qualname;  // if empty, `name` is used
  std::string filename;
  int32_t first_line = 1;
  uint32_t flags = 0;  // CodeFlag bits

  int32_t arg_count = 0;  // positional parameters, the positional-only ones included
  int32_t posonly_arg_count = 0;
  int32_t kwonly_arg_count = 0;

  Sequence sequence;
  std::vector<Constant> consts;
  std::vector<std::string> names;     // globals and attributes
  std::vector<std::string> varnames;  // parameters first, then *args, **kwargs and other locals
  std::vector<std::string> cellvars;  // may repeat a name from `varnames`, and then shares its slot
  std::vector<std::string> freevars;  // the variables of enclosing functions, in closure order
  std::vector<std::string> hidden;    // the `varnames` that only an inlined comprehension binds

  // A lowered unit is ready to assemble: it starts with its prefix instructions, such as MAKE_CELL,
  // and numbers cells by their slot in the frame. Optimize() and Decode() set this field and the
  // next; a frontend leaves them alone.
  bool lowered = false;
  std::optional<int32_t> stack_depth;  // the greatest depth of the stack, for co_stacksize

  // Resets every field but `python`, and keeps the allocated memory for the next unit.
  void Clear() {
    for (std::string* text : {&name, &qualname, &filename}) text->clear();
    for (auto* table : {&names, &varnames, &cellvars, &freevars, &hidden}) table->clear();
    first_line = 1;
    flags = 0;
    arg_count = posonly_arg_count = kwonly_arg_count = 0;
    sequence.Clear();
    consts.clear();
    lowered = false;
    stack_depth.reset();
  }

  // Returns a reference to `qualname`, or to `name` if `qualname` is empty.
  const std::string& QualifiedName() const { return qualname.empty() ? name : qualname; }

  // Returns whether the flags make it a generator, a coroutine or an async generator.
  bool IsGenerator() const {
    return (flags & (kCoGenerator | kCoCoroutine | kCoAsyncGenerator)) != 0;
  }

  // Returns the number of parameters, *args and **kwargs included.
  int64_t ParameterCount() const {
    return int64_t{arg_count} + kwonly_arg_count + ((flags & kCoVarArgs) != 0 ? 1 : 0) +
           ((flags & kCoVarKeywords) != 0 ? 1 : 0);
  }
};

}  // namespace flowgraph
