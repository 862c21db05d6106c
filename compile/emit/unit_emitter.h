// The emitter that writes a whole new unit. The result has pseudo-ops.
#pragma once

#include <string>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

class UnitEmitter final : public Emitter {
 public:
  // Appends to the unit, which must outlive the emitter. The unit needs its flags, parameters,
  // cells and free variables beforehand. Constants, names and other locals are added as they come.
  explicit UnitEmitter(CodeUnit& unit);

  Label NewLabel() override { return unit_.sequence.NewLabel(); }
  void Bind(Label label) override { unit_.sequence.Bind(label); }

  // BeginFor() for the outermost loop of a comprehension, whose iterable is the parameter.
  Construct BeginOutermostFor(bool is_async);

  // The start and the end of a unit

  // The parameter through which a comprehension gets its outermost iterable or iterator.
  static constexpr std::string_view kOutermostParameter = ".0";
  struct Start {
    Location location;  // of the RESUME that starts the body
    // This many Nones are pushed first, so the caller has places of its own at the bottom of the
    // stack.
    int32_t reserved_slots = 0;
    // For a generator expression: the location of its outermost iterable, and whether that loop is
    // async.
    std::optional<Location> outermost_loop;
    bool is_async_loop = false;
  };
  // Records a function's docstring, or that it has none. Call it before any constant is added,
  // since the docstring must be the first.
  void DocumentFunction(const std::optional<std::string>& doc);
  void BeginUnit(const Start& start);
  void BeginClassBody();
  // Sets __doc__ in a module or a class body. The load and the store have kNextLocation.
  void DocumentNamespace(std::string_view doc);
  // Pushes what a class body returns: its __class__ cell, or None. `attributes` is the tuple for
  // __static_attributes__, with the names that the methods set on `self`.
  void EndClassBody(const Constant& attributes);
  // Writes a generator's handler for StopIteration, where the version has one.
  void EndUnit();

 private:
  using Indices = absl::flat_hash_map<std::string, int32_t>;

  void Write(Opcode opcode, int32_t arg, const Location& location) override {
    unit_.sequence.Add(opcode, arg, location);
  }
  void AddConstant(Opcode opcode, const Constant& constant) override {
    Add(opcode, IndexOf(constant));
  }
  void AddNamed(Opcode opcode, std::string_view name, int32_t flags) override;
  void AddVariable(Opcode opcode, const NamedVariable& local_or_cell) override;
  int32_t IndexOf(const Constant& constant);
  Constant Docstring(std::string_view doc) const;

  CodeUnit& unit_;
  absl::flat_hash_map<Constant, int32_t> constants_;
  Indices names_;
  Indices locals_;
  Indices cells_;
  Indices free_variables_;
  std::optional<Label> generator_handler_;
  bool has_outermost_iterator_ = false;  // BeginUnit() has left that iterator on the stack
};

}  // namespace flowgraph::internal
