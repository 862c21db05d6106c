// The C API: adding many names, constants, instructions or labels to a unit in one call.
#include <iterator>

#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace {

using flowgraph::Constant;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;
using flowgraph::internal::Required;

// On destruction, removes the entries that were appended to a table, unless Keep() was called.
template <typename Entry>
class Appending {
 public:
  explicit Appending(std::vector<Entry>& table) : table_(table), kept_(table.size()) {}
  Appending(const Appending&) = delete;
  Appending& operator=(const Appending&) = delete;
  ~Appending() { table_.resize(kept_); }

  std::span<const Entry> added() const { return std::span(table_).subspan(kept_); }
  absl::Status Keep() {
    kept_ = table_.size();
    return absl::OkStatus();
  }

 private:
  std::vector<Entry>& table_;
  size_t kept_;
};

// Converts one fg_value. `made` holds the constants that the current call has made so far. A
// container uses the last of them as its items, and sets `taken` to their number.
absl::StatusOr<Constant> ConstantFrom(const fg_value& value, std::span<const Constant> made,
                                      size_t& taken) {
  if (Required(value.text.data, value.text.size) == nullptr) return Invalid("its text is NULL");
  const std::string_view text(value.text.data, value.text.size);
  switch (value.kind) {
    case FG_NONE:
      return Constant::None();
    case FG_ELLIPSIS:
      return Constant::Ellipsis();
    case FG_STOP_ITERATION:
      return Constant::StopIteration();
    case FG_BOOL:
      return Constant::Bool(value.integer != 0);
    case FG_INT:
      return text.empty() ? Constant::Int(value.integer)
                          : Constant::BigInt(value.integer < 0, text);
    case FG_FLOAT:
      return Constant::Float(value.real);
    case FG_COMPLEX:
      return Constant::Complex(value.real, value.imag);
    case FG_STR:
      return Constant::Str(text);
    case FG_BYTES:
      return Constant::Bytes(text);
    case FG_CODE:
      if (!std::in_range<uint32_t>(value.integer)) {
        return Invalid("there is no unit ", value.integer);
      }
      return Constant::Code(static_cast<uint32_t>(value.integer));
    case FG_OPAQUE:
      return Constant::Opaque(static_cast<uint64_t>(value.integer));
    default:
      break;
  }
  if (value.kind < 0 || value.kind > FG_STOP_ITERATION) {
    return Invalid("there is no kind ", value.kind);
  }
  if (static_cast<uint64_t>(value.integer) > made.size()) {
    return Invalid("it has ", value.integer, " items, but only ", made.size(), " come before it");
  }
  taken = static_cast<size_t>(value.integer);
  return Constant::Container(static_cast<Constant::Kind>(value.kind), made.last(taken));
}

}  // namespace

fg_error* fg_unit_reset(fg_unit* unit, const char* name) {
  return Guard(__func__, {unit, name}, [&] {
    // `name` may point into the unit, so it is copied before the unit is cleared.
    std::string kept = name;
    unit->unit.Clear();
    unit->unit.name = std::move(kept);
    unit->info.reset();
    return absl::OkStatus();
  });
}

fg_error* fg_unit_add_names(fg_unit* unit, int table, const fg_bytes* names, size_t count) {
  return Guard(__func__, {unit, Required(names, count)}, [&] {
    using flowgraph::internal::kNameTables;
    if (static_cast<size_t>(table) >= std::size(kNameTables)) {
      return Invalid("fg_unit_add_names: there is no table ", table);
    }
    std::vector<std::string>& entries = unit->unit.*kNameTables[table].second;
    // `names` may point into this table, so it must not reallocate until all of them are copied.
    // Nothing can point into an empty table, which is therefore filled directly.
    std::vector<std::string> added;
    std::vector<std::string>& out = entries.empty() ? entries : added;
    Appending appending(out);
    for (const fg_bytes& name : std::span(names, count)) {
      if (Required(name.data, name.size) == nullptr) {
        return Invalid("fg_unit_add_names: name ", &name - names, " is NULL");
      }
      out.emplace_back(std::string_view(name.data, name.size));
    }
    entries.insert(entries.end(), std::make_move_iterator(added.begin()),
                   std::make_move_iterator(added.end()));
    return appending.Keep();
  });
}

fg_error* fg_unit_add_constants(fg_unit* unit, const fg_value* values, size_t count) {
  return Guard(__func__, {unit, Required(values, count)}, [&] {
    std::vector<Constant>& consts = unit->unit.consts;
    Appending appending(consts);
    for (size_t i = 0; i < count; ++i) {
      size_t taken = 0;
      absl::StatusOr<Constant> made = ConstantFrom(values[i], appending.added(), taken);
      if (!made.ok()) {
        return flowgraph::internal::At(flowgraph::internal::Cat("fg_unit_add_constants: value ", i),
                                       made.status());
      }
      consts.resize(consts.size() - taken);
      consts.push_back(*std::move(made));
    }
    return appending.Keep();
  });
}

fg_error* fg_unit_add_instructions(fg_unit* unit, const fg_new_instruction* instructions,
                                   size_t count) {
  return Guard(__func__, {unit, Required(instructions, count)}, [&] {
    flowgraph::Sequence& sequence = unit->unit.sequence;
    for (size_t i = 0; i < count; ++i) {
      if (*fg_opcode_name(instructions[i].opcode) != 0) continue;
      return Invalid("fg_unit_add_instructions: instruction ", sequence.size() + i,
                     ": unknown opcode ", instructions[i].opcode);
    }
    sequence.AddEach(count, [instructions](size_t i) {
      return flowgraph::NewInstruction{static_cast<flowgraph::Opcode>(instructions[i].opcode),
                                       instructions[i].arg,
                                       flowgraph::internal::LocationFrom(instructions[i].location)};
    });
    return absl::OkStatus();
  });
}

fg_error* fg_unit_add_labels(fg_unit* unit, const int32_t* positions, size_t count,
                             int32_t* first) {
  return Guard(__func__, {unit, Required(positions, count)}, [&] {
    flowgraph::Sequence& sequence = unit->unit.sequence;
    for (size_t i = 0; i < count; ++i) {
      if (positions[i] >= -1 && positions[i] <= std::ssize(sequence)) continue;
      return Invalid("fg_unit_add_labels: position ", i, " is ", positions[i],
                     ", and the unit has ",
                     flowgraph::internal::Plural(std::ssize(sequence), "instruction"));
    }
    const flowgraph::Label label = sequence.AddLabels({positions, count});
    if (first != nullptr) *first = label.id;
    return absl::OkStatus();
  });
}
