#include "flowgraph/opmeta/rows/writer.h"

#include <algorithm>
#include <atomic>
#include <mutex>

#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {

Op& Op::Takes(std::initializer_list<InputUse> inputs) {
  for (const auto& [input, count] : inputs) {
    if (count.per_arg != 0) row_.repeated = row_.input_count;
    row_.inputs[row_.input_count++] = input;
    row_.needed.base = static_cast<int8_t>(row_.needed.base + count.base);
    row_.needed.per_arg = static_cast<int8_t>(row_.needed.per_arg + count.per_arg);
    row_.accepted_by_all &= input->accepted;
  }
  row_.taken = row_.lost_on_raise = row_.needed;
  return *this;
}

Op& Op::TakesObjects(int count) {
  for (int i = 0; i < count; ++i) Takes({kAnOperand});
  return *this;
}

Op& Op::LeavesAllBut(int8_t count) {
  row_.taken = row_.lost_on_raise = {count, 0};
  return *this;
}

Op& Op::Gives(std::initializer_list<Kinds> outputs) {
  for (const Kinds output : outputs) {
    const bool is_object = row_.operation != OperationKind::kNone && (output & kind::kIndex) == 0;
    row_.output_roles[row_.output_count] = (output & kind::kNull) != 0 ? ValueRole::kNull
                                           : is_object                 ? ValueRole::kObject
                                                                       : ValueRole::kPlumbing;
    row_.outputs[row_.output_count++] = output;
  }
  row_.given = {row_.output_count, 0};
  return *this;
}

Op& Op::FirstOutputIs(ValueRole role) {
  row_.output_roles[0] = role;
  return *this;
}

Op& Op::GivesMany(bool has_two_counts) {
  Gives({kind::kUnknown, kind::kUnknown, kind::kUnknown});
  row_.given = {0, 1};
  row_.has_two_counts = has_two_counts;
  return *this;
}

Op& Op::MovesTopTo(int8_t output) {
  row_.moved_output = output;
  return *this;
}

Op& Op::Jumps(int8_t taken, int8_t given, ValueRole role) {
  row_.role_on_jump = role;
  row_.jumps = true;
  row_.taken_on_jump = taken;
  row_.given_on_jump = given;
  return *this;
}

Op& Op::Stops() {
  row_.falls_through = false;
  return *this;
}

Op& Op::LosesOnRaise(int8_t count) {
  row_.lost_on_raise = {count, 0};
  return *this;
}

Op& Op::LosesInputsOnRaise() {
  row_.lost_on_raise = row_.needed;
  return *this;
}

Op& Op::Suspends(int8_t taken, int8_t given) {
  row_.suspends = true;
  row_.taken_on_throw = taken;
  row_.given_on_throw = given;
  return *this;
}

Op& Op::InlinesCalls(bool is_so) {
  row_.inlines_calls = is_so;
  return *this;
}

Op& Op::RunsNoCode() {
  row_.runs_foreign_code = false;
  return *this;
}

Op& Op::CannotRaise(bool is_so) {
  if (is_so) row_.may_raise = row_.runs_foreign_code = false;
  return *this;
}

bool RowWriter::Begin(Opcode opcode, int shift, int bits) {
  if (version_.ops[opcode].operand == Operand::kInvalid) return false;
  opcode_ = opcode;
  table_.forms_[static_cast<uint8_t>(opcode)] = {static_cast<uint16_t>(table_.rows_.size()),
                                                 static_cast<uint8_t>(shift),
                                                 static_cast<uint8_t>((1 << bits) - 1)};
  return true;
}

void RowWriter::Add(const Op& op) {
  Row& row = table_.rows_.emplace_back(op.row());
  if (!row.may_raise) row.lost_on_raise = {};
  row.is_plain = row.falls_through && !row.jumps && !row.suspends && !row.has_two_counts &&
                 !Is(opcode_, kSetsUp | kPopsBlock) && !IsSuperinstruction(opcode_);
  const bool some_stay =
      row.lost_on_raise.For(2) < row.Needed(2) || row.taken.For(2) < row.Needed(2);
  row.lets_staying_input_escape =
      some_stay && row.runs_foreign_code &&
      std::any_of(row.inputs.begin(), row.inputs.begin() + row.input_count,
                  [](const Input* input) { return input->Escapes(); });
}

void RowWriter::Name(std::string_view name, std::initializer_list<Opcode> opcodes,
                     std::string_view Row::*column) {
  for (const Opcode opcode : opcodes) {
    const RowTable::Forms& forms = table_.forms_[static_cast<uint8_t>(opcode)];
    for (int form = 0; table_.Has(opcode) && form <= forms.mask; ++form) {
      table_.rows_[forms.first + form].*column = name;
    }
  }
}

const RowTable& RowsOf(PythonVersion version) {
  // Never freed, so that other threads may still use them while the program exits.
  static std::array<std::atomic<const RowTable*>, kVersionCount> tables;
  static std::array<std::once_flag, kVersionCount> are_built;
  const auto index = static_cast<size_t>(IsSupported(version) ? version : kDefaultPythonVersion);
  // std::call_once writes to thread-local memory each time, which is slow in a shared library.
  if (const RowTable* const table = tables[index].load(std::memory_order_acquire)) return *table;
  std::call_once(are_built[index], [index, version] {
    RowWriter writer(VersionOf(version));
    WriteValueRows(writer);
    WriteCallRows(writer);
    WriteControlRows(writer);
    WriteNames(writer);
    tables[index] = new RowTable(writer.Take());
  });
  return *tables[index];
}

}  // namespace internal

std::string_view OperationKindName(OperationKind kind) {
  constexpr std::string_view kNames[] = {
      "none",          "load_const",  "load_local",     "load_global",   "load_name",
      "load_attr",     "load_item",   "load_slice",     "store_local",   "store_global",
      "store_name",    "store_attr",  "store_item",     "store_slice",   "delete_local",
      "delete_global", "delete_name", "delete_attr",    "delete_item",   "unary",
      "binary",        "compare",     "call",           "build",         "append",
      "extend",        "unpack",      "format",         "make_function", "import",
      "import_from",   "branch",      "jump",           "iterate",       "next",
      "enter",         "exit",        "match",          "catch",         "raise",
      "return",        "yield",       "yield_from",     "await",         "discard",
      "intrinsic",     "reraise",     "begin_handling", "end_handling",  "save_local",
      "restore_local", "make_helper"};
  static_assert(std::size(kNames) == static_cast<size_t>(OperationKind::kMakeHelper) + 1);
  return kind <= OperationKind::kMakeHelper ? kNames[static_cast<size_t>(kind)] : "";
}

std::optional<OperationKind> OperationKindFromName(std::string_view name) {
  for (int value = 1; value <= static_cast<int>(OperationKind::kMakeHelper); ++value) {
    const auto kind = static_cast<OperationKind>(value);
    if (OperationKindName(kind) == name) return kind;
  }
  return std::nullopt;
}

}  // namespace flowgraph
