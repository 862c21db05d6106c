// The codes of the verifier's findings, and the list that gathers them.
#pragma once

#include <string>
#include <vector>

#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::internal {

struct Rule {
  const char* code;
  Severity severity;
  bool can_crash = true;
};

// The same finding, where it cannot lead to a crash of a release build. The mutants test that.
constexpr Rule Harmless(Rule rule) { return {rule.code, rule.severity, false}; }

// docs/verifier.md lists these. A code keeps its meaning for good.
namespace rule {

constexpr Rule Error(const char* code) { return {code, Severity::kError}; }
constexpr Rule Warning(const char* code) { return {code, Severity::kWarning}; }

inline constexpr Rule kMalformed = Error("malformed");
inline constexpr Rule kBadOperand = Error("bad-operand");
inline constexpr Rule kBadTarget = Error("bad-target");
inline constexpr Rule kFallsOff = Error("falls-off");
inline constexpr Rule kUnderflow = Error("stack-underflow");
inline constexpr Rule kUnequalDepths = Error("unequal-depths");
inline constexpr Rule kStackSize = Error("stack-size");
inline constexpr Rule kRegions = Error("regions");
inline constexpr Rule kHandlerDepth = Error("handler-depth");
inline constexpr Rule kWrongKind = Error("wrong-kind");
inline constexpr Rule kUnboundLocal = Error("unbound-local");
inline constexpr Rule kNoCell = Error("no-cell");
inline constexpr Rule kUnsafeBorrow = Error("unsafe-borrow");
inline constexpr Rule kClosure = Error("closure");
inline constexpr Rule kGenerator = Error("generator");
inline constexpr Rule kFlags = Error("flags");

inline constexpr Rule kUnprovedKind = Warning("unproved-kind");
inline constexpr Rule kOddKind = Warning("odd-kind");
inline constexpr Rule kOddOperand = Warning("odd-operand");
inline constexpr Rule kOddFlags = Warning("odd-flags");
inline constexpr Rule kPrefix = Warning("prefix");
inline constexpr Rule kResume = Warning("resume");
inline constexpr Rule kAdjacency = Warning("adjacency");
inline constexpr Rule kExceptionState = Warning("exception-state");
inline constexpr Rule kLeftovers = Warning("leftovers");
inline constexpr Rule kLineTable = Warning("line-table");
inline constexpr Rule kDeadJunk = Warning("dead-junk");
inline constexpr Rule kTooComplex = Warning("too-complex");

}  // namespace rule

inline constexpr int32_t kWholeUnit = -1;
inline constexpr int32_t kNoOrigin = -1;

class Findings {
 public:
  Findings(const CodeUnit& unit, bool strict) : unit_(unit), strict_(strict) {}

  bool Wants(const Rule& rule) const { return strict_ || rule.severity == Severity::kError; }
  void Add(const Rule& rule, int32_t index, std::string cause, int32_t origin = kNoOrigin);
  // In the order of their instructions.
  std::vector<Problem> Take();

 private:
  const CodeUnit& unit_;
  bool strict_;
  std::vector<Problem> problems_;
  size_t listed_[2] = {};  // by severity, so that warnings cannot crowd errors out
  int64_t unlisted_ = 0;
  Severity worst_unlisted_ = Severity::kWarning;
};

}  // namespace flowgraph::internal
