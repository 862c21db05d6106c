// Lets the emitter write new code for the editor.
//
//   speller.emit().Unary(UnaryOperator::kNot);
//   speller.MoveTo(snippet);
#pragma once

#include "flowgraph/compile/emit/emitter.h"
#include "flowgraph/compile/rewrite/snippet.h"

namespace flowgraph::internal {

class Speller {
 public:
  // What to call a variable that is known by its slot.
  static constexpr std::string_view kInSlot = ".slot";

  explicit Speller(PythonVersion python) : scratch_{ScratchUnit(python)}, emitter_(scratch_) {}
  Speller(const Speller&) = delete;
  Speller& operator=(const Speller&) = delete;

  // For code without jumps or handlers.
  Emitter& emit() { return emitter_; }
  // Adds what has been emitted since the last call. kInSlot becomes `slot`.
  Snippet& MoveTo(Snippet& out, int32_t slot = -1);

 private:
  static CodeUnit ScratchUnit(PythonVersion python);

  CodeUnit scratch_;
  Emitter emitter_;
};

}  // namespace flowgraph::internal
