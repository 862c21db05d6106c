#include <memory>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/tests/support/c_results.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

using OwnedConstant = std::unique_ptr<fg_constant, decltype(&fg_constant_free)>;

OwnedConstant Own(fg_constant* constant) { return {constant, fg_constant_free}; }

std::string StringOf(fg_bytes bytes) { return {bytes.data, bytes.size}; }

class CApi : public ::testing::Test {
 protected:
  void SetUp() override { ASSERT_EQ(Outcome(fg_unit_new("f", "3.15", &unit_)), ""); }
  void TearDown() override { fg_unit_free(unit_); }

  void Add(const char* opcode, int32_t arg = 0) {
    const fg_location location = {1, 1, 0, 4};
    EXPECT_EQ(Outcome(fg_unit_add(unit_, fg_opcode(opcode), arg, &location)), "");
  }

  fg_unit* unit_ = nullptr;
};

TEST_F(CApi, BuildsInBulkAndReusesTheUnit) {
  const fg_bytes names[] = {{"x", 1}, {"yz", 2}, {nullptr, 1}};
  const fg_value values[] = {{FG_NONE},
                             {FG_INT, -1, 0, 0, {"\0\0\0\0\0\0\0\0\1", 9}},
                             {FG_STR, 0, 0, 0, {"a", 1}},
                             {FG_TUPLE, 2},
                             {FG_TUPLE, 3}};
  const fg_new_instruction code[] = {{fg_opcode("JUMP"), 0, {1, 1, 0, 4}},
                                     {fg_opcode("LOAD_CONST"), 1, {2, 2, 0, 4}},
                                     {fg_opcode("RETURN_VALUE"), 0, {-1, -1, -1, -1}},
                                     {999}};
  const int32_t positions[] = {1, 4};
  Add("NOP");
  ASSERT_EQ(Outcome(fg_unit_reset(unit_, "g")), "");
  EXPECT_EQ(Outcome(fg_unit_add_names(unit_, FG_NAMES, names, 3)),
            "fg_unit_add_names: name 2 is NULL");
  EXPECT_EQ(Outcome(fg_unit_add_constants(unit_, values, 5)),
            "fg_unit_add_constants: value 4: it has 3 items, but only 2 come before it");
  EXPECT_THAT(Outcome(fg_unit_add_instructions(unit_, code, 4)),
              HasSubstr("3: unknown opcode 999"));
  EXPECT_EQ(fg_unit_name_count(unit_, FG_NAMES) + fg_unit_constant_count(unit_) +
                fg_unit_instruction_count(unit_),
            0);

  EXPECT_EQ(Outcome(fg_unit_add_names(unit_, FG_NAMES, names, 1)), "");
  EXPECT_EQ(Outcome(fg_unit_add_names(unit_, FG_NAMES, names + 1, 1)), "");
  EXPECT_EQ(Outcome(fg_unit_add_constants(unit_, values, 4)), "");
  EXPECT_EQ(Outcome(fg_unit_add_instructions(unit_, code, 3)), "");
  EXPECT_THAT(Outcome(fg_unit_add_labels(unit_, positions, 2, nullptr)),
              HasSubstr("position 1 is 4"));
  EXPECT_EQ(Outcome(fg_unit_add_labels(unit_, positions, 1, nullptr)), "");
  EXPECT_EQ(StringOf(fg_unit_name(unit_, FG_NAMES, 1)), "yz");
  fg_buffer* text = nullptr;
  ASSERT_EQ(Outcome(fg_unit_text(unit_, &text)), "");
  EXPECT_THAT(StringOf(fg_buffer_bytes(text)), HasSubstr("(-18446744073709551616, 'a')"));
  fg_buffer_free(text);

  ASSERT_EQ(Outcome(fg_optimize(nullptr, unit_, 0)), "");
  fg_instruction result[3];
  ASSERT_EQ(Outcome(fg_unit_instructions(unit_, 0, 3, result)), "");
  EXPECT_EQ(result[0].opcode, fg_opcode("NOP"));
  EXPECT_EQ(result[2].location.line, 2);
  EXPECT_EQ(Outcome(fg_unit_instructions(unit_, 1, 3, result)),
            "fg_unit_instructions: there is no instruction 3");
}

TEST(CApiVersions, EndAsyncForGoesByTheVersion) {
  EXPECT_EQ(fg_opcode_in("END_ASYNC_FOR", "3.15"), fg_opcode("END_ASYNC_FOR"));
  EXPECT_EQ(fg_opcode_in("NOP", "3.9"), -1);
  fg_unit* unit = nullptr;
  ASSERT_EQ(Outcome(fg_unit_new("f", "3.13", &unit)), "");
  EXPECT_EQ(Outcome(fg_unit_add(unit, fg_opcode_in("END_ASYNC_FOR", "3.13"), 0, nullptr)), "");
  EXPECT_EQ(Outcome(fg_unit_add(unit, fg_opcode("END_ASYNC_FOR"), 0, nullptr)), "");
  EXPECT_EQ(Outcome(fg_optimize(nullptr, unit, 0)),
            "unit 'f', instruction 1 (END_ASYNC_FOR): Python 3.13 has another opcode of this name: "
            "look it up with the version");
  fg_unit_free(unit);
}

TEST_F(CApi, BuildsOptimizesAndAssembles) {
  int32_t handler = 0;
  EXPECT_EQ(Outcome(fg_unit_new_label(unit_, &handler)) +
                Outcome(fg_unit_add_constant(unit_, Own(fg_constant_str("ab", 2)).get(), nullptr)) +
                Outcome(fg_unit_add_name(unit_, FG_VARNAMES, "x", nullptr)) +
                Outcome(fg_unit_set_text(unit_, FG_FILENAME, "c.py")),
            "");
  Add("SETUP_FINALLY", handler);
  Add("LOAD_CONST");
  Add("LOAD_CONST");
  Add("BINARY_OP");
  Add("RETURN_VALUE");
  EXPECT_EQ(Outcome(fg_unit_bind(unit_, handler)), "");
  Add("RERAISE");
  fg_optimizer* optimizer = fg_optimizer_new();
  ASSERT_EQ(Outcome(fg_optimize(optimizer, unit_, 0)), "");
  fg_optimizer_free(optimizer);

  fg_info info;
  fg_instruction first;
  fg_exception_range range;
  fg_code* code = nullptr;
  fg_buffer* pyc = nullptr;
  ASSERT_EQ(Outcome(fg_verify(unit_)) + Outcome(fg_unit_info(unit_, &info)) +
                Outcome(fg_unit_instruction(unit_, 0, &first)) +
                Outcome(fg_unit_exception_range(unit_, 0, &range)) +
                Outcome(fg_assemble(unit_, &code)) + Outcome(fg_write_pyc(&unit_, 1, &pyc)),
            "");
  EXPECT_EQ(std::tie(info.max_stack_depth, info.nlocalsplus, info.exception_range_count),
            std::tuple(1, 1, 1));
  EXPECT_STREQ(fg_opcode_name(first.opcode), "LOAD_CONST");
  EXPECT_EQ(std::tie(first.target, first.handler, first.location.end_column, range.end),
            std::tuple(-1, 2, 4, 4));
  EXPECT_EQ(StringOf(fg_constant_text(Own(fg_unit_constant(unit_, first.arg)).get())), "abab");
  EXPECT_EQ(StringOf(fg_code_localsplus_name(code, 0)), "x");
  const CodeObject written = Must(ReadPyc(StringOf(fg_buffer_bytes(pyc)))).module[0];
  EXPECT_EQ(std::tie(written.python, written.filename, written.bytecode.code),
            std::tuple(PythonVersion::k3_15, "c.py", StringOf(fg_code_field(code, FG_CO_CODE))));
  fg_code_free(code);
  fg_buffer_free(pyc);
}

TEST_F(CApi, ErrorsAreStrings) {
  fg_info info;
  Add("POP_TOP");
  fg_error* error = fg_optimize(nullptr, unit_, 0);
  EXPECT_EQ(fg_error_code(error), FG_INVALID_INPUT);
  EXPECT_THAT(Outcome(error), HasSubstr("instruction 0 (POP_TOP, line 1): stack underflow"));
  EXPECT_THAT(Outcome(fg_unit_info(unit_, &info)), HasSubstr("has not been optimised"));
  EXPECT_THAT(Outcome(fg_unit_add(unit_, fg_opcode("NO_SUCH"), 0, nullptr)),
              HasSubstr("unknown opcode -1"));
  EXPECT_THAT(Outcome(fg_unit_bind(unit_, 1 << 30)), HasSubstr("no label"));
  EXPECT_THAT(Outcome(fg_unit_add_name(unit_, 9, "x", nullptr)), HasSubstr("no table 9"));
  EXPECT_THAT(Outcome(fg_unit_new("g", "2.7", &unit_)), HasSubstr("not supported"));
  EXPECT_EQ(Outcome(fg_optimize(nullptr, nullptr, 0)), "fg_optimize: an argument is NULL");
  EXPECT_EQ(fg_unit_instruction_count(unit_), 1);
  EXPECT_EQ(fg_unit_constant(nullptr, 0), nullptr);
}

TEST_F(CApi, ConstantsRoundTrip) {
  fg_constant* made = nullptr;
  ASSERT_EQ(Outcome(fg_constant_big_int(1, "12345678\x01", 9, &made)), "");
  const OwnedConstant parts[] = {Own(made), Own(fg_constant_complex(1, 2)),
                                 Own(fg_constant_int(7))};
  const fg_constant* const items[] = {parts[0].get(), parts[1].get(), parts[2].get()};
  ASSERT_EQ(Outcome(fg_constant_container(FG_TUPLE, items, 3, &made)), "");
  const OwnedConstant tuple = Own(made);
  EXPECT_EQ(fg_constant_kind(tuple.get()), FG_TUPLE);
  EXPECT_EQ(fg_constant_imag(Own(fg_constant_item(tuple.get(), 1)).get()), 2);
  int64_t number = 0;
  EXPECT_EQ(fg_constant_int_value(items[0], &number), 0);
  EXPECT_EQ(fg_constant_int_value(items[2], &number), 1);
  EXPECT_EQ(number, 7);
  int negative = 0;
  fg_buffer* magnitude = nullptr;
  ASSERT_EQ(Outcome(fg_constant_magnitude(items[0], &negative, &magnitude)), "");
  EXPECT_EQ(std::tuple(negative, StringOf(fg_buffer_bytes(magnitude))),
            std::tuple(1, "12345678\x01"));
  fg_buffer_free(magnitude);
  EXPECT_THAT(Outcome(fg_constant_container(FG_SLICE, items, 2, &made)), HasSubstr("three items"));
}

}  // namespace
}  // namespace flowgraph::testing
