// The notation in which the rows are written:
//
//   table.Give({kGetLen}, Op(kMatch).Takes({kAnOperand}).LeavesAllBut(0).Gives({kind::kInt}));
//
// Inputs and outputs go bottom first. Unless a row says otherwise, it takes all of its inputs, has
// lost them when it raises, and may run foreign code.
#pragma once

#include <initializer_list>

#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

struct InputUse {
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr InputUse(const Input& used, Row::Count repeats = {1, 0})
      : input(&used), count(repeats) {}

  const Input* input;
  Row::Count count;
};

// per_arg * arg + base values of one role.
constexpr InputUse Many(const Input& input, int8_t per_arg = 1, int8_t base = 0) {
  return {input, {base, per_arg}};
}

inline constexpr Input kPassedOver = {Role::kPassedOver, kind::kAny};

class Op {
 public:
  explicit Op(OperationKind operation = OperationKind::kNone) { row_.operation = operation; }

  // Adds inputs on top of those named so far.
  Op& Takes(std::initializer_list<InputUse> inputs);
  Op& TakesObjects(int count);
  // All inputs stay where they are, but for `count` on top.
  Op& LeavesAllBut(int8_t count);
  Op& Gives(std::initializer_list<Kinds> outputs);
  Op& GivesObject() { return Gives({kind::kUnknown}); }
  // By default an operation gives objects, and other instructions give plumbing.
  Op& FirstOutputIs(ValueRole role);
  Op& GivesMany(bool has_two_counts);
  Op& MovesTopTo(int8_t output);

  Op& Jumps(int8_t taken, int8_t given, ValueRole role = ValueRole::kPlumbing);
  Op& Stops();
  Op& LosesOnRaise(int8_t count);
  Op& LosesInputsOnRaise();
  Op& Suspends(int8_t taken, int8_t given);
  Op& InlinesCalls(bool is_so = true);
  // It may raise, as when memory runs out, but runs no foreign code.
  Op& RunsNoCode();
  Op& CannotRaise(bool is_so = true);

  const Row& row() const { return row_; }

 private:
  Row row_;
};

class RowWriter {
 public:
  explicit RowWriter(const Version& version) : version_(version) {}

  const Version& version() const { return version_; }

  // An opcode that the version lacks is passed over.
  void Give(std::initializer_list<Opcode> opcodes, const Op& op) {
    for (const Opcode opcode : opcodes) GiveForms(opcode, 0, 0, [&op](int /*form*/) { return op; });
  }

  // `op_for(form)` gives the row for the arguments whose `bits` bits above `shift` are `form`.
  template <typename Maker>
  void GiveForms(Opcode opcode, int shift, int bits, Maker op_for) {
    if (!Begin(opcode, shift, bits)) return;
    for (int form = 0; form < 1 << bits; ++form) Add(op_for(form));
  }

  // Sets a column in all rows of opcodes that have been given.
  void Name(std::string_view name, std::initializer_list<Opcode> opcodes,
            std::string_view Row::*column = &Row::symbol);

  RowTable Take() { return std::move(table_); }

 private:
  bool Begin(Opcode opcode, int shift, int bits);
  void Add(const Op& op);

  const Version& version_;
  RowTable table_;
  Opcode opcode_ = Opcode::kNop;  // whose rows are being added
};

void WriteValueRows(RowWriter& table);
void WriteCallRows(RowWriter& table);
void WriteControlRows(RowWriter& table);
void WriteNames(RowWriter& table);

}  // namespace flowgraph::internal
