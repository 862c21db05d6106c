// The C API: building units and reading them.
#include <iterator>

#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace {

using flowgraph::CodeUnit;
using flowgraph::Label;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

constexpr std::string CodeUnit::*kTextFields[] = {&CodeUnit::name, &CodeUnit::qualname,
                                                  &CodeUnit::filename};

// Applies a change that can fail only if the unit is null or memory runs out.
template <typename Change>
fg_error* Edit(const char* function, fg_unit* unit, Change change) {
  return Guard(function, {unit}, [&] {
    change(unit->unit);
    return absl::OkStatus();
  });
}

template <typename Entry>
absl::Status AppendTo(std::vector<Entry>& table, Entry entry, int32_t* index) {
  table.push_back(std::move(entry));
  if (index != nullptr) *index = static_cast<int32_t>(table.size() - 1);
  return absl::OkStatus();
}

absl::Status CheckOptimized(const fg_unit& unit) {
  return unit.info ? absl::OkStatus()
                   : flowgraph::internal::UnitError(unit.unit, "it has not been optimised");
}

int32_t IndexOrNone(std::optional<size_t> index) {
  return index ? static_cast<int32_t>(*index) : -1;
}

fg_instruction InstructionAt(const flowgraph::Sequence& sequence, size_t index) {
  const flowgraph::Handler handler = sequence.handler(index).value_or(flowgraph::Handler{});
  const auto [line, end_line, column, end_column] = sequence.location(index);
  return {static_cast<int32_t>(sequence[index].opcode),
          sequence[index].arg,
          IndexOrNone(sequence.target(index)),
          IndexOrNone(sequence.position(handler.target)),
          handler.depth,
          handler.lasti ? 1 : 0,
          {line, end_line, column, end_column}};
}

}  // namespace

fg_error* fg_unit_new(const char* name, const char* python, fg_unit** out) {
  return Guard(__func__, {name, out}, [&] {
    const auto version = flowgraph::internal::VersionNamed("fg_unit_new", python);
    if (!version.ok()) return version.status();
    *out = new fg_unit{{.python = *version, .name = name}, {}};
    return absl::OkStatus();
  });
}

void fg_unit_free(fg_unit* unit) { delete unit; }

fg_error* fg_unit_set_text(fg_unit* unit, int field, const char* text) {
  return Guard(__func__, {unit, text}, [&] {
    if (static_cast<size_t>(field) >= std::size(kTextFields)) {
      return Invalid("fg_unit_set_text: there is no field ", field);
    }
    unit->unit.*kTextFields[field] = text;
    return absl::OkStatus();
  });
}

fg_error* fg_unit_set_first_line(fg_unit* unit, int32_t line) {
  return Edit(__func__, unit, [&](CodeUnit& edited) { edited.first_line = line; });
}

fg_error* fg_unit_set_signature(fg_unit* unit, int32_t arg_count, int32_t posonly_arg_count,
                                int32_t kwonly_arg_count, uint32_t flags) {
  return Edit(__func__, unit, [&](CodeUnit& edited) {
    edited.arg_count = arg_count;
    edited.posonly_arg_count = posonly_arg_count;
    edited.kwonly_arg_count = kwonly_arg_count;
    edited.flags = flags;
  });
}

fg_error* fg_unit_add_name(fg_unit* unit, int table, const char* name, int32_t* index) {
  return Guard(__func__, {unit, name}, [&] {
    using flowgraph::internal::kNameTables;
    static_assert(kNameTables[FG_VARNAMES].first == "varnames" &&
                  kNameTables[FG_HIDDEN].first == "hidden");
    if (static_cast<size_t>(table) >= std::size(kNameTables)) {
      return Invalid("fg_unit_add_name: there is no table ", table);
    }
    return AppendTo(unit->unit.*kNameTables[table].second, std::string(name), index);
  });
}

fg_error* fg_unit_add_constant(fg_unit* unit, const fg_constant* constant, int32_t* index) {
  return Guard(__func__, {unit, constant},
               [&] { return AppendTo(unit->unit.consts, constant->value, index); });
}

fg_error* fg_unit_new_label(fg_unit* unit, int32_t* label) {
  return Guard(__func__, {unit, label}, [&] {
    *label = unit->unit.sequence.NewLabel().id;
    return absl::OkStatus();
  });
}

fg_error* fg_unit_bind(fg_unit* unit, int32_t label) {
  return Guard(__func__, {unit}, [&] {
    flowgraph::Sequence& sequence = unit->unit.sequence;
    // Bind() would record a bad label as a lasting error. Checking first keeps the unit usable.
    if (static_cast<size_t>(label) >= sequence.label_count()) {
      return Invalid("fg_unit_bind: the unit has no label ", label);
    }
    if (sequence.position(Label{label})) {
      return Invalid("fg_unit_bind: label ", label, " is already bound");
    }
    sequence.Bind(Label{label});
    return absl::OkStatus();
  });
}

fg_error* fg_unit_add(fg_unit* unit, int opcode, int32_t arg, const fg_location* location) {
  return Guard(__func__, {unit}, [&] {
    if (*fg_opcode_name(opcode) == 0) {
      return Invalid("fg_unit_add: instruction ", unit->unit.sequence.size(), ": unknown opcode ",
                     opcode);
    }
    unit->unit.sequence.Add(static_cast<flowgraph::Opcode>(opcode), arg,
                            location != nullptr ? flowgraph::internal::LocationFrom(*location)
                                                : flowgraph::kNoLocation);
    return absl::OkStatus();
  });
}

fg_error* fg_unit_use_handler(fg_unit* unit, int32_t label, int32_t depth, int lasti) {
  return Edit(__func__, unit, [&](CodeUnit& edited) {
    edited.sequence.UseHandler(
        label == -1 ? std::nullopt
                    : std::optional(flowgraph::Handler{Label{label}, depth, lasti != 0}));
  });
}

size_t fg_unit_instruction_count(const fg_unit* unit) {
  return unit != nullptr ? unit->unit.sequence.size() : 0;
}

fg_error* fg_unit_instruction(const fg_unit* unit, size_t index, fg_instruction* out) {
  return Guard(__func__, {unit, out}, [&] {
    const flowgraph::Sequence& sequence = unit->unit.sequence;
    if (index >= sequence.size()) {
      return Invalid("fg_unit_instruction: there is no instruction ", index);
    }
    *out = InstructionAt(sequence, index);
    return absl::OkStatus();
  });
}

fg_error* fg_unit_instructions(const fg_unit* unit, size_t first, size_t count,
                               fg_instruction* out) {
  return Guard(__func__, {unit, flowgraph::internal::Required(out, count)}, [&] {
    const flowgraph::Sequence& sequence = unit->unit.sequence;
    if (first > sequence.size() || count > sequence.size() - first) {
      return Invalid("fg_unit_instructions: there is no instruction ",
                     std::max(first, sequence.size()));
    }
    for (size_t i = 0; i < count; ++i) out[i] = InstructionAt(sequence, first + i);
    return absl::OkStatus();
  });
}

size_t fg_unit_constant_count(const fg_unit* unit) {
  return unit != nullptr ? unit->unit.consts.size() : 0;
}

fg_constant* fg_unit_constant(const fg_unit* unit, size_t index) {
  return index < fg_unit_constant_count(unit)
             ? flowgraph::internal::NewConstant([&] { return unit->unit.consts[index]; })
             : nullptr;
}

fg_bytes fg_unit_get_text(const fg_unit* unit, int field) {
  if (unit == nullptr || static_cast<size_t>(field) >= std::size(kTextFields)) return {"", 0};
  return flowgraph::internal::BytesOf(field == FG_QUALNAME ? unit->unit.QualifiedName()
                                                           : unit->unit.*kTextFields[field]);
}

size_t fg_unit_name_count(const fg_unit* unit, int table) {
  using flowgraph::internal::kNameTables;
  if (unit == nullptr || static_cast<size_t>(table) >= std::size(kNameTables)) return 0;
  return (unit->unit.*kNameTables[table].second).size();
}

fg_bytes fg_unit_name(const fg_unit* unit, int table, size_t index) {
  if (index >= fg_unit_name_count(unit, table)) return {"", 0};
  return flowgraph::internal::BytesOf(
      (unit->unit.*flowgraph::internal::kNameTables[table].second)[index]);
}

fg_error* fg_unit_header(const fg_unit* unit, fg_header* out) {
  return Guard(__func__, {unit, out}, [&] {
    const CodeUnit& read = unit->unit;
    *out = {flowgraph::PythonVersionName(read.python).data(),
            read.first_line,
            read.flags,
            read.arg_count,
            read.posonly_arg_count,
            read.kwonly_arg_count,
            read.stack_depth.value_or(-1)};
    return absl::OkStatus();
  });
}

fg_error* fg_unit_info(const fg_unit* unit, fg_info* out) {
  return Guard(__func__, {unit, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckOptimized(*unit));
    const flowgraph::Info& info = *unit->info;
    *out = {info.max_stack_depth, info.nlocalsplus,
            info.nlocals,         info.ncellvars,
            info.nfreevars,       static_cast<int32_t>(info.exception_table.size())};
    return absl::OkStatus();
  });
}

fg_error* fg_unit_exception_range(const fg_unit* unit, size_t index, fg_exception_range* out) {
  return Guard(__func__, {unit, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckOptimized(*unit));
    if (index >= unit->info->exception_table.size()) {
      return Invalid("fg_unit_exception_range: there is no range ", index);
    }
    const flowgraph::ExceptionRange& range = unit->info->exception_table[index];
    *out = {range.start, range.end, range.target, range.depth, range.lasti ? 1 : 0};
    return absl::OkStatus();
  });
}

fg_error* fg_unit_text(const fg_unit* unit, fg_buffer** out) {
  return Guard(__func__, {unit, out}, [&] {
    return Deliver(flowgraph::PrintText({&unit->unit, 1}), out);
  });
}
