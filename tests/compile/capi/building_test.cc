#include <memory>

#include "flowgraph/compile/builder/builder.h"
#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/tests/support/c_results.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

using Owned = std::unique_ptr<fg_builder, decltype(&fg_builder_free)>;

void Check(fg_error* error) { EXPECT_EQ(Outcome(error), ""); }

Owned NewBuilder(const char* name, const fg_builder_options& options) {
  fg_builder* builder = nullptr;
  Check(fg_builder_new(name, &options, &builder));
  return {builder, fg_builder_free};
}

std::string Take(fg_buffer* buffer) {
  std::string bytes(fg_buffer_bytes(buffer).data, fg_buffer_bytes(buffer).size);
  fg_buffer_free(buffer);
  return bytes;
}

std::string BuildInCpp() {
  Builder body("C", {.kind = CodeKind::kClass});
  Builder inner("inner", {.first_line = 2, .doc = "Doc.", .posonly = {"a"}, .varkw = "rest"});
  inner.DeclareNonlocal("x");
  Builder f("f", {.python = *PythonVersionFromName("3.12"), .filename = "f.py", .args = {"x"}});
  const Builder::Value x = f.At({3, 3, 1, 2}).LoadLocal("x");
  const Builder::Value names = f.LoadConst(Must(Constant::Tuple({})));
  const Builder::Label done = f.NewLabel();
  const Builder::Label exhausted = f.NewLabel();
  f.Try();
  f.With(f.For(x), /*is_async=*/true);
  f.If(f.MatchClass(1, {x, x, names}));
  f.Break();
  f.End();
  f.Else();
  f.Continue();
  for (int i = 0; i < 4; ++i) f.End();
  f.Jump(done, {f.CatchStar({f.Except(x, "error"), x})[1]});
  f.End();
  f.Finally();
  f.Pass();
  f.End();
  f.Branch("is None", x, done, {f.Next(f.Add(OperationKind::kIterate, "", {x}), exhausted)});
  f.Bind(exhausted);
  const Builder::Value result = f.Bind(done, {f.Unpack(3, x, 1)[2]})[0];
  f.Return(f.Call({f.MakeFunction(inner, {.defaults = names}), f.MakeClass(body, {result}, {"k"})},
                  {"k"}));
  return Must(f.ToPyc(StampOfSource(5, 6)));
}

TEST(CBuilder, WritesWhatTheSameCallsWriteInCpp) {
  const char* const words[] = {"a", "x", "k"};
  const fg_names keywords = {&words[2], 1};
  const Owned body = NewBuilder("C", {.kind = FG_CLASS});
  const Owned inner =
      NewBuilder("inner", {.first_line = 2, .doc = "Doc.", .posonly = {words, 1}, .varkw = "rest"});
  Check(fg_builder_declare(inner.get(), FG_NONLOCAL, "x"));
  const Owned owner =
      NewBuilder("f", {.python = "3.12", .filename = "f.py", .args = {&words[1], 1}});
  fg_builder* const f = owner.get();
  const fg_location place = {3, 3, 1, 2};
  fg_built_value x = 0;
  fg_built_value names = 0;
  fg_built_value v[3] = {};
  fg_built_label done = 0;
  fg_built_label exhausted = 0;
  Check(fg_builder_at(f, &place));
  Check(fg_builder_add(f, "load_local", "x", nullptr, 0, &x));
  fg_constant* empty = nullptr;
  Check(fg_constant_container(FG_TUPLE, nullptr, 0, &empty));
  Check(fg_builder_load_const(f, empty, &names));
  fg_constant_free(empty);
  Check(fg_builder_new_label(f, "done", &done));
  Check(fg_builder_new_label(f, nullptr, &exhausted));
  Check(fg_builder_begin(f, FG_BLOCK_TRY, 0, nullptr, nullptr));
  Check(fg_builder_begin(f, FG_BLOCK_FOR, x, nullptr, v));
  Check(fg_builder_begin(f, FG_BLOCK_ASYNC_WITH, v[0], nullptr, nullptr));
  Check(fg_builder_match_class(f, 1, x, x, names, v));
  Check(fg_builder_begin(f, FG_BLOCK_IF, v[0], nullptr, nullptr));
  Check(fg_builder_break(f));
  Check(fg_builder_end(f));
  Check(fg_builder_begin(f, FG_BLOCK_ELSE, 0, nullptr, nullptr));
  Check(fg_builder_continue(f));
  for (int i = 0; i < 4; ++i) Check(fg_builder_end(f));
  Check(fg_builder_begin(f, FG_BLOCK_EXCEPT, x, "error", v));
  Check(fg_builder_catch_star(f, v[0], x, v));
  Check(fg_builder_jump(f, done, &v[1], 1));
  Check(fg_builder_end(f));
  Check(fg_builder_begin(f, FG_BLOCK_FINALLY, 0, nullptr, nullptr));
  Check(fg_builder_pass(f));
  Check(fg_builder_end(f));
  Check(fg_builder_add(f, "iterate", nullptr, &x, 1, v));
  Check(fg_builder_next(f, v[0], exhausted, v));
  Check(fg_builder_branch(f, "is None", x, done, v, 1));
  Check(fg_builder_bind(f, exhausted, nullptr, 0, nullptr, 0));
  Check(fg_builder_unpack(f, 3, x, 1, v));
  Check(fg_builder_bind(f, done, &v[2], 1, &v[2], 1));
  Check(fg_builder_make_function(f, inner.get(), names, 0, 0, v));
  Check(fg_builder_make_class(f, body.get(), &v[2], 1, &keywords, &v[1]));
  Check(fg_builder_call(f, v, 2, &keywords, v));
  Check(fg_builder_add(f, "return", nullptr, v, 1, nullptr));
  EXPECT_EQ(fg_builder_kind(f), FG_COROUTINE);
  const fg_source_stamp stamp = {5, 6};
  fg_buffer* pyc = nullptr;
  Check(fg_builder_pyc(f, &stamp, &pyc));
  EXPECT_EQ(Take(pyc), BuildInCpp());
}

TEST(CBuilder, RefusesMisuseAndGoesOn) {
  const Owned f = NewBuilder("f", {});
  const fg_built_value forged = 12345;
  EXPECT_EQ(Outcome(fg_builder_break(f.get())), "unit 'f', line 1: `break` outside a loop");
  EXPECT_THAT(Outcome(fg_builder_add(f.get(), "discard", nullptr, &forged, 1, nullptr)),
              HasSubstr("from another function"));
  EXPECT_THAT(Outcome(fg_builder_add(f.get(), "goto", nullptr, nullptr, 0, nullptr)),
              HasSubstr("no kind of operation is named 'goto'"));
  EXPECT_THAT(Outcome(fg_builder_jump(f.get(), forged, nullptr, 0)), HasSubstr("the label is not"));
  EXPECT_THAT(Outcome(fg_builder_begin(f.get(), 99, 0, nullptr, nullptr)),
              HasSubstr("no block 99"));
  EXPECT_THAT(Outcome(fg_builder_call(f.get(), nullptr, 1, nullptr, nullptr)), HasSubstr("NULL"));
  EXPECT_THAT(Outcome(fg_builder_add(f.get(), "load_name", nullptr, nullptr, 0, nullptr)),
              HasSubstr("needs a name"));
  EXPECT_THAT(Outcome(fg_builder_end(nullptr)), HasSubstr("NULL"));
  fg_buffer* pyc = nullptr;
  Check(fg_builder_pyc(f.get(), nullptr, &pyc));
  EXPECT_EQ(Take(pyc), Must(Builder("f").ToPyc()));
}

TEST(CApiModule, TheSafeCallRefusesAMissingClosureThatWritingLetsPass) {
  const std::string text =
      ".unit top\n.const code(1)\nRESUME 0 @1\nLOAD_CONST 0\nMAKE_FUNCTION\nRETURN_VALUE\n"
      ".unit inner\n.flags OPTIMIZED NEWLOCALS\n.freevars x\nRESUME 0 @1\nLOAD_DEREF "
      "x\nRETURN_VALUE";
  fg_module* module = nullptr;
  fg_unit* units[2] = {};
  Check(fg_read_text(text.data(), text.size(), nullptr, &module));
  for (size_t i = 0; i < 2; ++i) Check(fg_module_unit(module, i, &units[i]));
  fg_buffer* pyc = nullptr;
  EXPECT_THAT(Outcome(fg_compile_module(units, 2, FG_ALLOW_HARMLESS, nullptr, &pyc)),
              HasSubstr("closure"));
  Check(fg_compile_module(units, 2, FG_NO_VERIFY | FG_ALL_CORES, nullptr, &pyc));
  const std::string unverified = Take(pyc);
  for (fg_unit* unit : units) Check(fg_optimize(nullptr, unit, 0));
  Check(fg_write_pyc(units, 2, &pyc));
  EXPECT_EQ(Take(pyc), unverified);
  for (fg_unit* unit : units) fg_unit_free(unit);
  fg_module_free(module);
}

TEST(CApiModule, TheSafeCallStampsItsFile) {
  fg_unit* unit = nullptr;
  Check(fg_unit_new("<module>", "3.11", &unit));
  for (const char* name : {"RESUME", "RAISE_VARARGS"}) {
    Check(fg_unit_add(unit, fg_opcode(name), 0, nullptr));
  }
  const fg_source_stamp stamp = {5, 6};
  fg_buffer* pyc = nullptr;
  Check(fg_compile_module(&unit, 1, FG_FIXPOINT, &stamp, &pyc));
  EXPECT_EQ(Must(ReadPyc(Take(pyc))).stamp, StampOfSource(5, 6));
  fg_unit_free(unit);
}

TEST(CApiOpcodes, HaveStackEffectsAndCPythonsNumbers) {
  const auto effect = [](const char* name, int32_t arg, int jump, const char* python) {
    int64_t result = 99;
    const std::string error = Outcome(fg_stack_effect(fg_opcode(name), arg, jump, python, &result));
    return error.empty() ? std::to_string(result) : error;
  };
  EXPECT_EQ(effect("BUILD_TUPLE", 3, 0, nullptr), "-2");
  EXPECT_EQ(effect("FOR_ITER", 0, 0, "3.11"), "1");
  EXPECT_EQ(effect("FOR_ITER", 0, 1, "3.11"), "-1");
  EXPECT_EQ(effect("SETUP_FINALLY", 0, 1, "3.11"), "1");
  EXPECT_THAT(effect("TO_BOOL", 0, 0, "3.12"), HasSubstr("TO_BOOL"));
  EXPECT_EQ(fg_opcode_from_number(100, "3.11"), fg_opcode("LOAD_CONST"));
  EXPECT_EQ(fg_opcode_number(fg_opcode("LOAD_CONST"), "3.13"), 83);
  EXPECT_EQ(fg_opcode_number(fg_opcode("TO_BOOL"), "3.12"), -1);
  EXPECT_EQ(fg_opcode_from_number(-5, nullptr), -1);
  EXPECT_EQ(fg_opcode_from_number(100, "2.7"), -1);
}

}  // namespace
}  // namespace flowgraph::testing
