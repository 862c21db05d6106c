#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/tests/support/c_results.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

std::string Contents(fg_buffer* buffer) {
  std::string bytes(fg_buffer_bytes(buffer).data, fg_buffer_bytes(buffer).size);
  fg_buffer_free(buffer);
  return bytes;
}

// Goes from text to a .pyc file, and reads that.
class CompiledCode : public ::testing::Test {
 protected:
  void SetUp() override {
    const std::string text =
        ".unit f\n.names g\nRESUME 0 @1\nLOAD_NAME g\nPOP_JUMP_IF_NONE x\nDELETE_NAME g\nx: "
        "RAISE_VARARGS 0 @2";
    fg_buffer* buffer = nullptr;
    ASSERT_EQ(Outcome(fg_read_text(text.data(), text.size(), nullptr, &module)), "");
    ASSERT_EQ(Outcome(fg_module_pyc(module, &buffer)), "");
    fg_module_free(module);
    const std::string pyc = Contents(buffer);
    ASSERT_EQ(Outcome(fg_read_pyc(pyc.data(), pyc.size(), &module)), "");
    ASSERT_EQ(Outcome(fg_module_unit(module, 0, &unit)), "");
  }
  void TearDown() override {
    fg_unit_free(unit);
    fg_module_free(module);
  }

  fg_module* module = nullptr;
  fg_unit* unit = nullptr;
};

TEST_F(CompiledCode, IsEditedVerifiedAndListed) {
  fg_editor* editor = nullptr;
  ASSERT_EQ(Outcome(fg_editor_new(unit, &editor)), "");
  fg_snippet* const code = fg_snippet_new();
  ASSERT_EQ(Outcome(fg_snippet_add(code, fg_opcode("PUSH_NULL"), 0)), "");
  ASSERT_EQ(Outcome(fg_snippet_named(code, fg_opcode("STORE_GLOBAL"), "taken", 0)), "");
  EXPECT_THAT(Outcome(fg_editor_insert(editor, FG_AFTER, 99, code)),
              HasSubstr("no instruction 99"));
  EXPECT_EQ(Outcome(fg_editor_insert_on_edge(editor, 2, FG_EDGE_TAKEN, code)), "");
  EXPECT_EQ(fg_editor_added(editor, nullptr, 0), 2);
  fg_unit* edited = nullptr;
  ASSERT_EQ(Outcome(fg_editor_finish(editor, &edited)), "");
  EXPECT_EQ(Outcome(fg_module_set_unit(module, 0, edited)), "");
  fg_buffer* listing = nullptr;
  ASSERT_EQ(Outcome(fg_module_dis(module, 0, &listing)), "");
  EXPECT_THAT(Contents(listing), HasSubstr("1 (taken)"));
  fg_problems* problems = nullptr;
  fg_problem problem;
  ASSERT_EQ(Outcome(fg_module_problems(module, FG_STRICT, &problems)), "");
  ASSERT_EQ(Outcome(fg_problem_at(problems, 0, &problem)), "");
  EXPECT_STREQ(problem.code, "wrong-kind");
  fg_problems_free(problems);
  fg_unit_free(edited);
  fg_snippet_free(code);
  fg_editor_free(editor);
}

TEST_F(CompiledCode, HasBlocksAndEdges) {
  fg_graph* graph = nullptr;
  fg_block block;
  fg_edge edge;
  ASSERT_EQ(Outcome(fg_graph_new(unit, &graph)), "");
  EXPECT_EQ(fg_graph_block_count(graph), 5);
  ASSERT_EQ(Outcome(fg_graph_block(graph, 3, &block)) + Outcome(fg_graph_edge(graph, 1, &edge)),
            "");
  EXPECT_EQ(std::tie(block.begin, block.end, block.dominator), std::tuple(5, 6, 1));
  EXPECT_EQ(std::tie(edge.from, edge.to, edge.kind), std::tuple(1, 3, FG_EDGE_TAKEN));
  EXPECT_THAT(Outcome(fg_graph_edge(graph, fg_graph_edge_count(graph), &edge)),
              HasSubstr("no entry"));
  fg_graph_free(graph);
}

TEST_F(CompiledCode, IsDecodedFromItsFields) {
  fg_code* code = nullptr;
  fg_unit* decoded = nullptr;
  ASSERT_EQ(Outcome(fg_assemble(unit, &code)) + Outcome(fg_unit_new("f", nullptr, &decoded)), "");
  ASSERT_EQ(
      Outcome(fg_unit_add_name(decoded, FG_NAMES, fg_unit_name(unit, FG_NAMES, 0).data, nullptr)),
      "");
  const fg_bytecode fields = {.code = fg_code_field(code, FG_CO_CODE),
                              .linetable = fg_code_field(code, FG_CO_LINETABLE),
                              .stacksize = 1};
  EXPECT_EQ(Outcome(fg_unit_decode(decoded, &fields)), "");
  fg_buffer* texts[2] = {};
  ASSERT_EQ(Outcome(fg_unit_text(unit, &texts[0])), "");
  ASSERT_EQ(Outcome(fg_unit_text(decoded, &texts[1])), "");
  EXPECT_EQ(Contents(texts[0]), Contents(texts[1]));
  fg_unit_free(decoded);
  fg_code_free(code);
}

}  // namespace
}  // namespace flowgraph::testing
