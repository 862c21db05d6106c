#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>

#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/compile/operations/rewriter.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/support/c_results.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace operation_tests {

// `return a.g(1 if b else 2)`, and then a function that stands for `value = log(value)`.
constexpr char kMethodCall[] =
    ".flags OPTIMIZED; .lowered; .stack depth 3; .argcount 2; .varnames a b; .names g; RESUME 0 @1;"
    "LOAD_FAST_LOAD_FAST a, a; POP_TOP; LOAD_ATTR g + NULL|self; LOAD_FAST b; TO_BOOL; "
    "POP_JUMP_IF_FALSE x;"
    "LOAD_SMALL_INT 1; JUMP y; x: LOAD_SMALL_INT 2; y: CALL 1; RETURN_VALUE";
constexpr char kLogger[] =
    ".flags OPTIMIZED; .lowered; .stack depth 3; .argcount 2; .varnames log value; RESUME 0;"
    "LOAD_FAST log; PUSH_NULL; LOAD_FAST value; CALL 1; STORE_FAST value; LOAD_CONST None; "
    "RETURN_VALUE";
constexpr OperationId kLoadOfMethod = 3;
constexpr OperationId kTheCall = 9;

TEST(Operations, PlumbingIsLeftOutAndPathsJoin) {
  const CodeUnit unit = Unit(kMethodCall);
  const Operations operations = Must(Operations::Find(unit));
  const Operation& call = operations[kTheCall];
  EXPECT_EQ(call.kind, OperationKind::kCall);
  ASSERT_EQ(call.inputs.size(), 2);
  EXPECT_EQ(operations.Producers(call.inputs[0]), std::vector{kLoadOfMethod});
  EXPECT_EQ(operations.Producers(call.inputs[1]), (std::vector{6, 8}));
  EXPECT_EQ(operations.Uses(operations[8].outputs[0]), std::vector{kTheCall});
  EXPECT_EQ(operations.StackBefore(10), (std::vector{call.inputs[0], kPlumbing, call.inputs[1]}));
  EXPECT_THAT(operations.ToString(), HasSubstr("v7 is from #6 or #8"));
  EXPECT_TRUE(operations.Producers(99).empty() && operations.StoresReaching(-1).empty());
}

TEST(Operations, AJoinHasAParameterAndEachEdgeAnArgument) {
  const CodeUnit unit = Unit(kMethodCall);
  const Operations operations = Must(Operations::Find(unit));
  const std::span<const OperationBlock> blocks = operations.blocks();
  ASSERT_EQ(blocks.size(), 4);
  EXPECT_EQ(operations.BlockOf(kTheCall), BlockId{3});
  EXPECT_EQ(blocks[3].parameters, std::vector{operations[kTheCall].inputs[1]});
  EXPECT_EQ(blocks[2].edges[0].arguments, std::vector{operations[8].outputs[0]});
  EXPECT_EQ(operations[kTheCall].receiver, operations[kLoadOfMethod].inputs[0]);
  EXPECT_EQ(operations.role(), "function");
  EXPECT_THAT(operations.BlocksToString(), HasSubstr("jump -> B3(v5)"));
}

TEST(Operations, BadCodeIsRefused) {
  const CodeUnit underflows = Unit(".lowered; .stack depth 1; RESUME 0; RETURN_VALUE");
  EXPECT_THAT(MessageOf(Operations::Find(underflows).status()), HasSubstr("underflow"));
  const CodeUnit raw = Unit("RESUME 0; LOAD_CONST None; RETURN_VALUE");
  EXPECT_THAT(MessageOf(Operations::Find(raw).status()), HasSubstr("not lowered"));
}

TEST(Rewriter, SplicesACompiledFunctionAndBindsTheMethod) {
  CodeUnit unit = Unit(kMethodCall);
  Editor editor = Must(Editor::Open(unit));
  Rewriter rewriter(editor);
  const ValueId method = (*Must(rewriter.operations()))[kLoadOfMethod].outputs[0];
  const NewCode code = {
      BoundSource{Must(Source::FromUnit(Unit(kLogger))),
                  {{.name = "value", .kind = Binding::Kind::kValue, .value = method}}}};
  EXPECT_THAT(MessageOf(rewriter.InsertAfter(Place::OfOperation(kTheCall), code)),
              HasSubstr("not on the stack"));
  EXPECT_THAT(MessageOf(rewriter.InsertAfter(Place::OfOperation(99), code)),
              HasSubstr("no operation 99"));
  EXPECT_FALSE(editor.is_edited());
  EXPECT_EQ(MessageOf(rewriter.InsertBefore(Place::OfOperation(kTheCall), code)), "");
  const CodeUnit result = Must(editor.Build());
  EXPECT_TRUE(Verifier().VerifyUnit(result, {.strict = true}).empty());
  EXPECT_THAT(Listing(result), HasSubstr("LOAD_ATTR 0; PUSH_NULL"));
  EXPECT_THAT(Listing(result),
              HasSubstr("LOAD_GLOBAL 2; PUSH_NULL; COPY 5; CALL 1; SWAP 4; POP_TOP; CALL 1"));
}

TEST(Rewriter, RefusesASourceThatMeansSomethingElseInThisVersion) {
  const auto outcome = [](const std::string& python, const std::string& statement) {
    CodeUnit unit = Unit(".lowered; .stack depth 1; RESUME 0; LOAD_CONST None; RETURN_VALUE");
    Editor editor = Must(Editor::Open(unit));
    const CodeUnit text =
        Unit(".python " + python +
             "; .flags OPTIMIZED; .lowered; .stack depth 3; .argcount 1; .varnames a; RESUME 0;" +
             statement + "; POP_TOP; LOAD_CONST None; RETURN_VALUE");
    return MessageOf(Rewriter(editor).InsertAtEntry({BoundSource{Must(Source::FromUnit(text))}}));
  };
  const std::string compares = "LOAD_FAST a; LOAD_FAST a; COMPARE_OP ==";
  EXPECT_EQ(outcome("3.13", compares), "");
  EXPECT_THAT(outcome("3.12", compares),
              HasSubstr("3.12, whose COMPARE_OP means something else in 3.14"));
  EXPECT_THAT(outcome("3.12", "PUSH_NULL; LOAD_FAST a; CALL 0"), HasSubstr("whose CALL means"));
  EXPECT_THAT(outcome("3.15", "LOAD_FAST a; GET_ITER 0; POP_TOP"),
              HasSubstr("whose GET_ITER means"));
  EXPECT_THAT(outcome("3.11", "LOAD_FAST a; UNARY_POSITIVE"), HasSubstr("no such opcode"));
}

TEST(Rewriter, ReadsTheNamesOfASourceAsItsOwnVersionDoes) {
  const auto edited = [](const std::string& python, const std::string& text_python,
                         bool is_isolated) {
    CodeUnit unit = Unit(".python " + python +
                         "; .lowered; .stack depth 1; RESUME 0; LOAD_CONST None; RETURN_VALUE");
    const CodeUnit text =
        Unit(".python " + text_python +
             "; .flags OPTIMIZED; .lowered; .stack depth 1; .names g x y; RESUME 0;"
             "LOAD_GLOBAL g; LOAD_ATTR y; POP_TOP; LOAD_CONST None; RETURN_VALUE");
    Editor editor = Must(Editor::Open(unit));
    const absl::Status status = Rewriter(editor).InsertAtEntry(
        {BoundSource{.source = Must(Source::FromUnit(text)), .is_isolated = is_isolated}});
    return status.ok() ? Must(editor.Build()).names : std::vector{MessageOf(status)};
  };
  EXPECT_THAT(edited("3.12", "3.11", false), ElementsAre("g", "y"));
  EXPECT_THAT(edited("3.11", "3.12", false), ElementsAre("g", "y"));
  EXPECT_THAT(edited("3.14", "3.14", true), ElementsAre(HasSubstr("'g' is a global")));
}

TEST(Snippet, ACallAndABranchAreSpeltForEachVersion) {
  for (const PythonVersion python : SupportedPythonVersions()) {
    CodeUnit unit = Unit(".python " + std::string(PythonVersionName(python)) +
                         "; .lowered; .stack depth 1; RESUME 0; LOAD_CONST None; RETURN_VALUE");
    Editor editor = Must(Editor::Open(unit));
    Snippet code;
    const Label skip = code.NewLabel();
    code.Peek(0)
        .JumpIf(Condition::kFalse, skip)
        .Named(Opcode::kLoadGlobal, "log")
        .PrepareCall()
        .Peek(2)
        .Call(1)
        .Drop()
        .Bind(skip);
    EXPECT_EQ(MessageOf(editor.InsertBefore(2, code)), "");
    EXPECT_TRUE(
        Verifier().VerifyCode(Must(Assemble(Must(editor.Build()))), {.strict = true}).empty());
  }
}

TEST(Operations, InC) {
  const std::string text = absl::StrReplaceAll(
      absl::StrCat(".unit f;", kMethodCall, "; .unit g;", kLogger), {{";", "\n"}});
  fg_module* module = nullptr;
  std::array<fg_unit*, 3> units{};
  fg_editor* editor = nullptr;
  ASSERT_EQ(Outcome(fg_read_text(text.data(), text.size(), nullptr, &module)), "");
  for (const size_t i : {0, 1}) ASSERT_EQ(Outcome(fg_module_unit(module, i, &units[i])), "");
  ASSERT_EQ(Outcome(fg_editor_new(units[0], &editor)), "");
  EXPECT_EQ(Outcome(fg_editor_use_module(editor, module)), "");
  fg_operation call;
  size_t count = 0;
  EXPECT_EQ(Outcome(fg_editor_operation_count(editor, &count)), "");
  EXPECT_THAT(Outcome(fg_editor_operation(editor, count, &call)), HasSubstr("no entry"));
  ASSERT_EQ(Outcome(fg_editor_operation(editor, kTheCall, &call)), "");
  EXPECT_EQ(std::string(call.kind.data, call.kind.size), "call");
  int32_t producer = -1;
  EXPECT_EQ(Outcome(fg_editor_related(editor, FG_PRODUCERS, call.inputs[1], &producer, 1, &count)),
            "");
  EXPECT_EQ(std::pair(producer, count), std::pair(6, size_t{2}));

  fg_operation_details details;
  fg_operation_block block;
  fg_bytes role;
  ASSERT_EQ(Outcome(fg_editor_operation_details(editor, kTheCall, &details)), "");
  EXPECT_EQ(Outcome(fg_editor_block_count(editor, &count)), "");
  EXPECT_EQ(std::pair(details.block, count), std::pair(3, size_t{4}));
  EXPECT_THAT(Outcome(fg_editor_block(editor, count, &block)), HasSubstr("no entry"));
  ASSERT_EQ(Outcome(fg_editor_block(editor, 0, &block)), "");
  ASSERT_EQ(block.edge_count, 2);
  EXPECT_EQ(std::tuple(block.edges[0].kind, block.edges[0].target, block.handler.target),
            std::tuple(int{FG_EDGE_TAKEN}, 2, -1));
  EXPECT_EQ(Outcome(fg_editor_role(editor, &role)), "");
  EXPECT_EQ(std::string(role.data, role.size), "function");
  const int32_t branch = block.operations[block.operation_count - 1];
  EXPECT_EQ(Outcome(fg_editor_invert_branch(editor, branch)), "");
  EXPECT_EQ(Outcome(fg_editor_decide_branch(editor, branch, 1)), "");
  EXPECT_THAT(Outcome(fg_editor_invert_branch(editor, kTheCall)), HasSubstr("only a `branch`"));

  fg_source* const decider = fg_source_new();
  EXPECT_EQ(Outcome(fg_source_add_unit(decider, units[1])), "");
  EXPECT_EQ(Outcome(fg_source_bind_top(decider, "value")), "");
  EXPECT_THAT(Outcome(fg_editor_splice(editor, FG_AFTER, FG_AT_OPERATION, kTheCall, decider)),
              HasSubstr("there is none here"));
  EXPECT_EQ(Outcome(fg_editor_decide_branch_by(editor, branch, decider)), "");
  EXPECT_EQ(fg_editor_added(editor, nullptr, 0), 6);
  fg_source_free(decider);

  fg_source* const isolated = fg_source_new();
  EXPECT_THAT(Outcome(fg_source_isolate(isolated)), HasSubstr("no function"));
  EXPECT_EQ(Outcome(fg_source_add_unit(isolated, units[1])), "");
  EXPECT_EQ(Outcome(fg_source_isolate(isolated)), "");
  EXPECT_EQ(Outcome(fg_source_bind_values(isolated, "value", call.inputs + 1, 1)), "");
  const auto splice = [&](int where) {
    return Outcome(fg_editor_splice(editor, where, FG_AT_OPERATION, kTheCall, isolated));
  };
  EXPECT_THAT(splice(FG_BEFORE), HasSubstr("'log' is neither bound nor assigned"));
  EXPECT_EQ(Outcome(fg_source_bind_call_variable(isolated, "log", "ours")), "");
  EXPECT_THAT(splice(FG_AFTER), HasSubstr("'value' has an item 0 that is a value that is not"));
  EXPECT_EQ(splice(FG_BEFORE), "");
  fg_source_free(isolated);

  fg_source* const source = fg_source_new();
  EXPECT_THAT(Outcome(fg_source_bind_value(source, "value", 0)), HasSubstr("no function"));
  EXPECT_EQ(Outcome(fg_source_add_unit(source, units[1])), "");
  EXPECT_EQ(Outcome(fg_source_bind_value(source, "value", call.outputs[0])), "");
  EXPECT_EQ(Outcome(fg_source_bind_import(source, "log", "logging", "info")), "");
  fg_snippet* const snippet = fg_snippet_new();
  for (fg_error* error :
       {fg_snippet_peek(snippet, 0), fg_snippet_prepare_call(snippet), fg_snippet_call(snippet, 0),
        fg_snippet_drop(snippet), fg_source_add_snippet(source, snippet)}) {
    EXPECT_EQ(Outcome(error), "");
  }
  EXPECT_THAT(Outcome(fg_snippet_jump_if(snippet, 9, 0)), HasSubstr("no condition"));
  EXPECT_THAT(Outcome(fg_editor_splice(editor, 9, FG_AT_OPERATION, kTheCall, source)),
              HasSubstr("no place"));
  EXPECT_EQ(Outcome(fg_editor_splice(editor, FG_AFTER, FG_AT_OPERATION, kTheCall, source)), "");
  EXPECT_EQ(fg_editor_added(editor, nullptr, 0), 13);
  EXPECT_EQ(Outcome(fg_editor_finish(editor, &units[2])), "");
  fg_problems* problems = nullptr;
  EXPECT_EQ(Outcome(fg_unit_problems(units[2], nullptr, FG_STRICT, &problems)), "");
  EXPECT_EQ(fg_problem_count(problems), 0);
  fg_problems_free(problems);
  fg_snippet_free(snippet);
  fg_source_free(source);
  fg_editor_free(editor);
  for (fg_unit* unit : units) fg_unit_free(unit);
  fg_module_free(module);
}

}  // namespace operation_tests
}  // namespace flowgraph::testing
