// Between CPython's sequences and metadata, and our units.
#pragma once

#include <string>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

// Splices in the code for annotations, as CPython does when it builds the graph. Handlers are read
// only from a sequence that is `optimized`: in any other those fields are garbage.
void ReadSequence(const _PyInstructionSequence& from, bool optimized, Sequence& to);

// By CPython's number for the opcode.
bool NumberHasTarget(int number);

// What a compiler adds one at a time. Its labels are the indices of their instructions.
void AddInstruction(int number, int arg, const _Py_SourceLocation& place, Sequence& to);
void BindLabel(int label, Sequence& to);

// False if a Python exception is set.
bool WriteSequence(const Sequence& from, _PyInstructionSequence& to);

// The keys of one of the compiler's name-to-index dicts, which holds them in order.
void ReadNames(PyObject* dict, std::vector<std::string>& out);

// The varnames, cellvars and freevars, and the first line.
void ReadVariables(const Metadata& metadata, CodeUnit& unit);

// The argument counts, the flags and the hidden locals.
void ReadSignature(const Metadata& metadata, int flags, CodeUnit& unit);

}  // namespace flowgraph::cpython
