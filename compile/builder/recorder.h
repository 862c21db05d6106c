// Checks each call of a Builder, and records it in a Program. Every method checks all that it can
// before it changes anything, so a refused call leaves no trace.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/builder/program.h"
#include "flowgraph/compile/emit/symbols.h"

namespace flowgraph::internal {

class Recorder {
 public:
  using Value = Builder::Value;
  using Values = Builder::Values;
  using Keywords = absl::Span<const std::string>;
  using Outputs = std::vector<Value>;

  // recorder.cc: the state, values and names

  Recorder(std::string name, BuilderOptions options);

  // Runs one call of the Builder. `call` returns a Status or a StatusOr. The first error is kept in
  // `status`, and a refused StatusOr gives an empty value.
  template <typename Call>
  auto Run(Call call) {
    using Result = decltype(call());
    Result result = [&]() -> Result {
      if (absl::Status unusable = CheckUsable(); !unusable.ok()) return unusable;
      is_interrupted_ = true;
      Result made = call();
      is_interrupted_ = false;
      return made;
    }();
    if constexpr (std::is_same_v<Result, absl::Status>) {
      status.Update(result);
    } else {
      status.Update(result.status());
      return std::move(result).value_or(typename Result::value_type{});
    }
  }

  const Program& program() const { return *program_; }
  // Fails unless the program can be compiled as it stands, as the outermost code.
  absl::Status CheckCanFinish() const;
  absl::Status At(Location location);
  absl::Status Declare(std::string_view name, bool NameUse::*as);

  // record_operations.cc

  absl::StatusOr<Value> Add(OperationKind kind, std::string_view symbol, Values inputs);
  absl::StatusOr<Value> LoadConst(const Constant& constant);
  absl::Status Pass();
  absl::StatusOr<Outputs> Unpack(int32_t count, Value iterable, std::optional<int32_t> star);
  absl::StatusOr<Value> MatchClass(int32_t count, Values inputs);
  absl::StatusOr<std::array<Value, 2>> CatchStar(Values inputs);

  // record_calls.cc

  absl::StatusOr<Value> Call(Values inputs, Keywords keywords);
  absl::StatusOr<Value> MakeFunction(Recorder& body, const Builder::FunctionParts& parts);
  absl::StatusOr<Value> MakeClass(Recorder& body, Values bases, Keywords keywords);

  // record_jumps.cc

  absl::StatusOr<Builder::Label> NewLabel(std::string_view name);
  absl::Status Jump(Builder::Label target, Values arguments);
  absl::Status Branch(std::string_view test, Value value, Builder::Label target, Values arguments);
  absl::StatusOr<Value> Next(Value iterator, Builder::Label exhausted);
  absl::StatusOr<Outputs> Bind(Builder::Label target, Values arguments);
  absl::Status LeaveLoop(bool breaks);

  // record_blocks.cc

  absl::Status If(Value condition);
  absl::Status Else();
  absl::Status Loop();
  // Without an iterable it is the outermost loop of a comprehension.
  absl::StatusOr<Value> For(std::optional<Value> iterable, bool is_async);
  absl::StatusOr<Value> With(Value manager, bool is_async);
  absl::Status End();
  absl::Status EndAt(size_t depth);
  size_t depth() const { return open_.size(); }

  // record_try.cc

  absl::Status Try();
  absl::StatusOr<Value> Except(std::optional<Value> type, std::optional<std::string_view> name,
                               bool is_star);
  absl::Status Finally();

  absl::Status status;

 private:
  using Step = ProgramStep;

  // The segments from which the parts of one `try` statement start; see paths.h.
  struct TryFlow {
    // The segment in front of the `try`. Any step of the body may raise, so a handler can rely only
    // on this one having run.
    SegmentId before = 0;
    SegmentId normal_end = 0;  // where the parts so far end if nothing is raised, or all is caught
    SegmentId last_test = 0;   // where the type of the latest clause has been computed
    SegmentId clause_end = kNoId;  // where the ends of the clauses meet
    SegmentId finally_start = 0;
  };

  struct Block {
    enum class Kind : uint8_t { kIf, kElse, kLoop, kFor, kWith, kTry, kExcept, kTryElse, kFinally };

    Kind kind;
    Location location;
    StepId step = kNoId;    // that opens it, if it is a region
    LabelId start = kNoId;  // of a loop
    LabelId exit = kNoId;   // bound at its end
    // The innermost region, except* clause and loop around this block's body. Each may be the block
    // itself.
    StepId region = kNoId;
    StepId star_clause = kNoId;
    int32_t loop = kNoId;  // an index into `open_`
    int32_t region_depth = 0;
  };
  // The block that was closed last, which an `else`, `except` or `finally` may continue, and the
  // step and segment that came right after it.
  struct Closed {
    Block block;
    StepId next_step;
    SegmentId next_segment;
  };

  absl::Status Refuse(std::string_view cause) const { return program_->ErrorAt(location_, cause); }
  absl::Status CheckUsable() const;
  absl::Status CheckOptions();
  absl::Status StillOpen() const;
  absl::Status CheckComplete() const;
  absl::Status CheckIrregularPaths() const;
  absl::Status CheckInputs(Values inputs) const;
  absl::Status CheckAvailable(Value value) const;
  absl::Status CheckVariableName(std::string_view name) const;
  // Notes a yield or an await, which makes the code a generator or a coroutine, or fails if it
  // cannot be one. It changes the program, so it must be the last check of a call.
  absl::Status NoteSuspension(OperationKind operation);
  absl::StatusOr<int32_t> FindSymbol(OperationKind kind, std::string_view symbol) const;
  std::string Describe(ResultId value) const;

  static ResultId IdOf(Value value) { return static_cast<ResultId>(value.id & UINT32_MAX); }
  // The id of a Builder::Value or Label: the builder's serial number, and under it the index.
  uint64_t Tagged(int32_t id) const { return uint64_t{serial_} << 32 | static_cast<uint32_t>(id); }
  StepId next_step() const { return static_cast<StepId>(program_->steps.size()); }
  NameId Intern(std::string_view name);
  // Appends the step, without checks. Returns its first output, or an empty Value.
  Value Record(Step step, Values inputs = {}, int32_t output_count = 0);
  // Starts a segment. The outputs of the latest step belong to the new one.
  void StartSegment(Segments predecessors);
  Outputs OutputsOfLastStep() const;

  absl::StatusOr<Value> AddChecked(Step step, std::string_view symbol, Values inputs,
                                   int32_t output_count);
  absl::Status NoteName(Step& step, std::string_view name, Values inputs);
  absl::Status CheckOperands(const Step& step, Values inputs) const;
  absl::Status CheckCaught(Value exception) const;
  absl::StatusOr<Value> AddToCollection(Step step, Values inputs);
  absl::Status Return(Values inputs);
  Value RecordConstant(const Constant& constant);
  bool IsBuilt(Value value, Collection collection) const;
  std::optional<size_t> TupleLength(Value value) const;

  absl::StatusOr<std::optional<Constant>> KeywordTuple(Keywords keywords, size_t arguments) const;
  Value RecordCall(Values inputs, const std::optional<Constant>& keywords);
  Value RecordBuild(Collection collection, Values items);
  Value RecordLongCall(Values inputs, const std::optional<Constant>& keywords);
  Value RecordUnpackingCall(Values inputs);
  absl::Status CheckNestable(const Recorder& body) const;
  absl::Status CheckParts(const Program& body, const Builder::FunctionParts& parts) const;
  Value RecordFunction(Recorder& body, const Builder::FunctionParts& parts);

  LabelId AddLabel(std::string_view name = "");
  std::string DescribeLabel(LabelId label) const;
  absl::Status CheckLabel(Builder::Label label, std::optional<size_t> argument_count) const;
  absl::Status CheckJump(Builder::Label target, Values arguments) const;
  Value RecordJump(Step step, Values inputs, size_t argument_count);
  void RecordBareJump(LabelId target);
  void RecordBind(LabelId id, Values arguments = {});

  // The innermost open block, or one that stands for the unit itself.
  const Block& innermost() const;
  absl::Status CheckTryIsContinued() const;
  absl::Status CheckCanOpenRegion() const;
  absl::Status CheckCanBeComprehension() const;
  Block& Open(Block::Kind kind, StepId step = kNoId);
  bool FollowsAtOnce(std::initializer_list<Block::Kind> kinds) const;

  int32_t ClosedStatement() const;
  absl::Status CheckClauseOrder(bool has_type, bool is_star) const;
  bool OnlyComputes(std::optional<Value> type, StepId first) const;
  absl::Status MoveIntoHandler(std::optional<Value> type);
  void OpenTryElse();
  void EndTryPart(const Block& block);

  std::shared_ptr<Program> program_;
  uint32_t serial_;  // tells its values and labels from those of other builders
  Location location_;
  SegmentId segment_ = 0;
  std::vector<Block> open_;
  std::optional<Closed> closed_;
  std::vector<TryFlow> try_flows_;  // parallel to Program::tries
  bool returns_value_ = false;
  bool yields_from_ = false;
  bool is_nested_ = false;       // another builder has made a function of this one
  bool is_interrupted_ = false;  // std::bad_alloc has cut a call short
  absl::Status bad_options_;
};

}  // namespace flowgraph::internal
