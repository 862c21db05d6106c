// Decides what each name of a Source means at one place (a binding, a variable of the edited code
// or a temporary), and writes the instructions that load, store and delete it there.
#pragma once

#include <optional>
#include <string>
#include <variant>

#include "flowgraph/compile/operations/setting.h"

namespace flowgraph::internal {

// Null if the name is not bound.
const Binding* BindingOf(const BoundSource& code, const std::string& name);

// The methods that return a string return what is wrong with the name, to be printed after it. They
// return "" or null on success.
class Names {
 public:
  Names(Setting& setting, const BoundSource& code) : setting_(setting), code_(code) {}

  // Resolves the next local of the text, and pushes any stack slots that it needs. Call it once for
  // each local, in order.
  std::string SetUpNext();
  // Writes one access from SourceBody::AccessesAt(). For a store, `previous` is the text's
  // instruction that produced the stored value, or NOP if that is not known.
  std::string Access(LocalAccess access, PlainInstruction previous);

 private:
  struct Meaning {
    std::variant<const Binding*, NamedVariable, Temporary> of;
    // A function within the text, such as a lambda, can capture only a cell. A name that cannot be
    // a cell, such as a value on the stack, is copied into a new cell in this slot. The text's
    // assignments then update both the original and the copy.
    std::optional<int32_t> copy;
  };

  std::string CopyIntoCell(Meaning& meaning, SourceBody::Name name);
  void LoadCell(const Meaning& meaning);
  std::string AccessBinding(const Binding& binding, bool loads, PlainInstruction previous);
  std::string AccessItems(const Binding& binding, bool loads);
  const char* AccessValue(ValueId value, bool loads);
  const char* AccessWrapped(bool loads);
  const char* AccessCarried(const Binding& binding, bool loads);
  const char* LoadFixed(const Binding& binding);
  void LoadArguments();
  std::string WhyNotAssigned(ValueId value, PlainInstruction previous) const;
  // Null unless the value is an output of the operation that is being replaced.
  const Temporary* ResultFor(ValueId value) const;

  Setting& setting_;
  const BoundSource& code_;
  SnippetEmitter& emit_ = setting_.emit;
  const SourceBody& body_ = code_.source.body();
  absl::InlinedVector<Meaning, 8> meanings_;  // by local of the text
};

}  // namespace flowgraph::internal
