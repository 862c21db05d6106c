#include "flowgraph/tools/cpython/units.h"

#include <array>
#include <span>

#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/python/conversions/constants.h"

namespace flowgraph::cpython {
namespace {

constexpr auto kNoSuchOpcode = static_cast<Opcode>(255);

struct OpcodeEntry {
  Opcode opcode;
  bool has_target;
};

const std::array<OpcodeEntry, 512> kOpcodesByNumber = [] {
  std::array<OpcodeEntry, 512> table{};
  for (int number = 0; number < static_cast<int>(table.size()); ++number) {
    const Opcode opcode = OpcodeFromNumber(number, kVersion).value_or(kNoSuchOpcode);
    table[number] = {opcode, HasTarget(opcode)};
  }
  return table;
}();

OpcodeEntry LookUp(int number) {
  return static_cast<size_t>(number) < kOpcodesByNumber.size() ? kOpcodesByNumber[number]
                                                               : OpcodeEntry{kNoSuchOpcode, false};
}

std::span<const _PyInstruction> InstructionsOf(const _PyInstructionSequence* sequence) {
  if (sequence == nullptr) return {};
  return {sequence->s_instrs, static_cast<size_t>(sequence->s_used)};
}

Location LocationOf(const _Py_SourceLocation& place) {
  return {place.lineno, place.end_lineno, place.col_offset, place.end_col_offset};
}

// -1 for a label that was never placed.
int PositionOf(const _PyInstructionSequence& sequence, int label) {
  if (sequence.s_labelmap == nullptr) return label;
  return label >= 0 && label < sequence.s_labelmap_size ? sequence.s_labelmap[label] : -1;
}

void MakeLabelsThrough(int label, Sequence& sequence) {
  while (static_cast<int>(sequence.label_count()) <= label) sequence.NewLabel();
}

// For a sequence that still has its labels, and nothing to splice in: nearly all.
bool ReadInBulk(const _PyInstructionSequence& from, Sequence& to) {
  const std::span<const _PyInstruction> code = InstructionsOf(&from);
  bool needs_more = false;
  to.AddEach(code.size(), [&](size_t i) {
    const OpcodeEntry entry = LookUp(code[i].i_opcode);
    needs_more |= entry.opcode == Opcode::kAnnotationsPlaceholder ||
                  (from.s_labelmap == nullptr && entry.has_target);
    return NewInstruction{entry.opcode, code[i].i_oparg, LocationOf(code[i].i_loc)};
  });
  if (needs_more) {
    to.Clear();
  } else if (from.s_labelmap != nullptr) {
    to.AddLabels({from.s_labelmap, static_cast<size_t>(from.s_labelmap_size)});
  }
  return !needs_more;
}

}  // namespace

void ReadSequence(const _PyInstructionSequence& from, bool optimized, Sequence& to) {
  to.Clear();
  if (!optimized && ReadInBulk(from, to)) return;
  thread_local std::vector<int> positions;  // by label
  positions.clear();
  const auto label_at = [&](int label) {
    positions.push_back(PositionOf(from, label));
    return to.NewLabel();
  };
  int splice_position = from.s_used;
  int handler = -1;
  for (const _PyInstruction& instruction : InstructionsOf(&from)) {
    const auto [opcode, has_target] = LookUp(instruction.i_opcode);
    const _PyExceptHandlerInfo& info = instruction.i_except_handler_info;
    if (optimized && std::exchange(handler, info.h_label) != info.h_label) {
      const bool lasti = info.h_preserve_lasti > 0;
      to.UseHandler(handler < 0
                        ? std::nullopt
                        : std::optional(Handler{label_at(handler),
                                                info.h_startdepth - (lasti ? 2 : 1), lasti}));
    }
    if (opcode != Opcode::kAnnotationsPlaceholder) [[likely]] {
      to.Add(opcode, has_target ? label_at(instruction.i_oparg).id : instruction.i_oparg,
             LocationOf(instruction.i_loc));
      continue;
    }
    splice_position = static_cast<int>(&instruction - from.s_instrs);
    for (const _PyInstruction& spliced : InstructionsOf(AnnotationsOf(from))) {
      to.Add(LookUp(spliced.i_opcode).opcode, spliced.i_oparg, LocationOf(spliced.i_loc));
    }
  }
  const int growth = static_cast<int>(to.size()) - from.s_used;
  for (int32_t id = 0; id < static_cast<int32_t>(positions.size()); ++id) {
    if (positions[id] >= 0) {
      to.BindAt(Label{id}, positions[id] + (positions[id] > splice_position ? growth : 0));
    }
  }
}

bool NumberHasTarget(int number) { return LookUp(number).has_target; }

void AddInstruction(int number, int arg, const _Py_SourceLocation& place, Sequence& to) {
  const OpcodeEntry entry = LookUp(number);
  if (entry.has_target) MakeLabelsThrough(arg, to);
  to.Add(entry.opcode, arg, LocationOf(place));
}

void BindLabel(int label, Sequence& to) {
  MakeLabelsThrough(label, to);
  to.Bind(Label{label});
}

bool WriteSequence(const Sequence& from, _PyInstructionSequence& to) {
  for (size_t i = 0; i < from.size(); ++i) {
    const auto [line, end_line, column, end_column] = from.location(i);
    const int arg = static_cast<int>(from.target(i).value_or(from[i].arg));
    if (_PyInstructionSequence_Addop(&to, *OpcodeNumber(from[i].opcode, kVersion), arg,
                                     {line, end_line, column, end_column}) < 0) {
      return false;
    }
    _PyExceptHandlerInfo& info = to.s_instrs[i].i_except_handler_info;
    info.h_label = -1;
    if (const std::optional<Handler> handler = from.handler(i)) {
      info = {static_cast<int>(*from.position(handler->target)),
              handler->depth + (handler->lasti ? 2 : 1), handler->lasti ? 1 : 0};
    }
  }
  return true;
}

void ReadNames(PyObject* dict, std::vector<std::string>& out) {
  out.resize(dict == nullptr ? 0 : PyDict_GET_SIZE(dict));
  Py_ssize_t position = 0;
  for (std::string& name : out) {
    PyObject* key = nullptr;
    PyDict_Next(dict, &position, &key, nullptr);
    ReadText(key, name);
  }
}

void ReadVariables(const Metadata& metadata, CodeUnit& unit) {
  unit.python = kVersion;
  unit.first_line = metadata.u_firstlineno;
  ReadNames(metadata.u_varnames, unit.varnames);
  ReadNames(metadata.u_cellvars, unit.cellvars);
  ReadNames(metadata.u_freevars, unit.freevars);
}

void ReadSignature(const Metadata& metadata, int flags, CodeUnit& unit) {
  unit.flags = static_cast<uint32_t>(flags);
  unit.posonly_arg_count = static_cast<int32_t>(metadata.u_posonlyargcount);
  unit.arg_count = static_cast<int32_t>(metadata.u_posonlyargcount + metadata.u_argcount);
  unit.kwonly_arg_count = static_cast<int32_t>(metadata.u_kwonlyargcount);
  ReadNames(metadata.u_fasthidden, unit.hidden);
}

}  // namespace flowgraph::cpython
