// Checks that code cannot crash the interpreter. docs/verifier.md says exactly what that promises,
// and lists the codes of the problems.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

namespace internal {
struct VerifierState;
}

enum class Severity : uint8_t {
  kError,    // the code is wrong on some path
  kWarning,  // the code cannot be proved safe, or is misleading without crashing
};

// One finding of the verifier. It owns its strings.
struct Problem {
  std::optional<size_t> instruction;  // an index; nullopt if it concerns the unit as a whole
  int32_t line = -1;                  // the source line of that instruction, or -1
  std::string cause;                  // what is wrong, in words
  // The unit, the instruction, its line and the cause, in one line.
  std::string message;
  Severity severity = Severity::kError;
  std::string code;  // such as "wrong-kind"; stays the same in later releases
  // False for a warning about code that can mislead, but cannot crash a release build of CPython.
  bool can_crash = true;
  // The index of the instruction that produced the offending value, if there is one.
  std::optional<size_t> origin;
};

// The options of a Verifier's methods.
struct VerifyOptions {
  // Reports warnings as well as errors. Only code without either is promised not to crash.
  bool strict = false;
  // The unit will run as a module, which has no closure, so it must have no free variables.
  bool is_module = false;
};

// Verifies units one after another. It reuses scratch memory as an Optimizer does. Use a Verifier
// from one thread at a time.
//
// Each Verify method returns the problems of one unit, not of the code nested in it. Those of the
// whole unit come first, and the rest in the order of their instructions. Malformed input is
// reported as a problem too. Arguments are used only during the call.
//
// `module` is the list that the unit's Constant::Code() values index. If it is empty, the functions
// that the unit makes are assumed to fit their code, for example in the size of their closure.
class Verifier {
 public:
  // Takes over the scratch memory that this thread has kept, if any.
  Verifier();
  // A Verifier that has been moved from can only be assigned to or destroyed.
  Verifier(Verifier&& other) noexcept;
  Verifier& operator=(Verifier&& other) noexcept;
  ~Verifier();

  // Starts a new module, whose units are also checked against each other until the next such call.
  // On Python 3.12, one code object must not become both a function with defaults and one without.
  void BeginModule();

  // Verifies a unit, before or after optimisation.
  std::vector<Problem> VerifyUnit(const CodeUnit& unit, const VerifyOptions& options = {},
                                  std::span<const CodeUnit> module = {});
  // Like VerifyUnit(), where the rest of the module is already assembled.
  std::vector<Problem> VerifyUnitAmong(const CodeUnit& unit, const VerifyOptions& options,
                                       std::span<const CodeObject> module);
  // Decodes and verifies a code object, and also checks what only its bytes show. The indices of
  // instructions are those in the result of Decode().
  std::vector<Problem> VerifyCode(const CodeObject& code, const VerifyOptions& options = {},
                                  std::span<const CodeObject> module = {});

 private:
  std::unique_ptr<internal::VerifierState> state_;
};

// Returns the unit's errors, without warnings: the same as Verifier().VerifyUnit(unit).
std::vector<Problem> Verify(const CodeUnit& unit);

// The most errors, and the most warnings, that are listed for one unit. A last Problem with the
// code "more" counts the rest.
inline constexpr size_t kMaxProblems = 10000;

}  // namespace flowgraph
