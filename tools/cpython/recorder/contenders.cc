#include "flowgraph/tools/cpython/recorder/contenders.h"

#include <stdexcept>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::cpython {
namespace {

class OurOptimizer : public Contender {
 public:
  using Call = bool (*)(Optimizer&, fg_unit&);
  explicit OurOptimizer(Call call) : call_(call) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) units_.push_back({unit->input, std::nullopt});
  }
  void Run() override {
    for (fg_unit& handle : units_) {
      Require(call_(optimizer_, handle));
      handle.unit.sequence = Sequence();
      handle.unit.consts = std::vector<Constant>();
      handle.info.reset();
    }
  }

 private:
  Call call_;
  Optimizer optimizer_;
  std::vector<fg_unit> units_;
};

CodeUnit CompileAndDecode(const CodeUnit& input) {
  CodeUnit compiled = input;
  Require(Optimize(compiled).ok());
  return Decode(Assemble(compiled).value()).value();
}

// A batch is no whole module, so the rules that reach into nested code are left out.
bool VerifyStrictly(CodeUnit& unit) {
  const std::vector<Problem> problems = Verifier().VerifyUnit(unit, {.strict = true});
  return std::ranges::count(problems, Severity::kError, &Problem::severity) == 0;
}

bool ProbeEachLine(CodeUnit& unit) {
  using enum Opcode;
  absl::StatusOr<Editor> editor = Editor::Open(unit);
  const auto probe = [](int32_t) {
    return Snippet().Named(kLoadGlobal, "probe", 1).Add(kCall, 0).Add(kPopTop);
  };
  return editor.ok() && ProbeLines(*editor, probe).ok() && editor->Build().ok();
}

class OurStage : public Contender {
 public:
  explicit OurStage(Stage stage) : stage_(stage) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) units_.push_back(stage_.prepare(unit->input));
  }
  void Run() override {
    for (CodeUnit& unit : units_) Require(stage_.run(unit));
  }

 private:
  Stage stage_;
  std::vector<CodeUnit> units_;
};

class OurAssembler : public Contender {
 public:
  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) {
      Require(optimizer_.Optimize(units_.emplace_back(unit->input)).ok());
    }
  }

  void Run() override {
    for (const CodeUnit& unit : units_) {
      Bytecode bytecode;
      Require(assembler_.Assemble(unit, bytecode).ok());
    }
  }

 private:
  Optimizer optimizer_;
  Assembler assembler_;
  std::vector<CodeUnit> units_;
};

}  // namespace

Stage StageNamed(std::string_view name) {
  if (name == "verifier") return {CompileAndDecode, VerifyStrictly};
  if (name == "editor") return {CompileAndDecode, ProbeEachLine};
  if (name != "optimizer") throw std::invalid_argument("unknown stage");
  return {[](const CodeUnit& input) { return input; },
          [](CodeUnit& unit) { return Optimize(unit).ok(); }};
}

Match MakeMatch(std::string_view stage) {
  const std::pair<std::string_view, OurOptimizer::Call> calls[] = {
      {"optimizer", [](Optimizer& reused, fg_unit& in) { return reused.Optimize(in.unit).ok(); }},
      {"free", [](Optimizer&, fg_unit& in) { return Optimize(in.unit).ok(); }},
      {"c", [](Optimizer&, fg_unit& in) { return fg_optimize(nullptr, &in, 0) == nullptr; }}};
  for (const auto& [name, call] : calls) {
    if (stage == name) {
      return {MakeReplayer(Replayed::kOptimizer), std::make_unique<OurOptimizer>(call)};
    }
  }
  if (stage == "read" || stage == "write") return MakePycMatch(stage == "write");
  if (stage.starts_with("whole")) {
    return MakeWholePathMatch(stage.ends_with("2") ? 2 : 1, stage.starts_with("whole verified"));
  }
  if (stage == "assembler") {
    return {MakeReplayer(Replayed::kAssembler), std::make_unique<OurAssembler>()};
  }
  if (stage == "adapter") {
    return {MakeReplayer(Replayed::kBoth), MakeReplayer(Replayed::kOursInTheirPlace)};
  }
  return {MakeReplayer(Replayed::kOptimizer), std::make_unique<OurStage>(StageNamed(stage)), true};
}

}  // namespace flowgraph::cpython
