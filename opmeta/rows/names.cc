// What tells an opcode's operation from others of its kind, where the argument does not say that.
// docs/operations.md explains the words.
#include "flowgraph/opmeta/rows/writer.h"

namespace flowgraph::internal {

void WriteNames(RowWriter& table) {
  using enum Opcode;
  table.Name("-", {kUnaryNegative});
  table.Name("+", {kUnaryPositive});
  table.Name("~", {kUnaryInvert});
  table.Name("not", {kUnaryNot});
  table.Name("*", {kCallFunctionEx, kImportStar, kUnpackEx, kCheckEgMatch});
  table.Name("tuple", {kBuildTuple});
  table.Name("tuple from list", {kListToTuple});
  table.Name("list", {kBuildList, kListAppend, kListExtend});
  table.Name("set", {kBuildSet, kSetAdd, kSetUpdate});
  table.Name("dict", {kBuildMap, kMapAdd, kDictUpdate, kDictMerge});
  table.Name("dict with keys", {kBuildConstKeyMap});
  table.Name("str", {kBuildString});
  table.Name("slice", {kBuildSlice});
  table.Name("template", {kBuildTemplate});
  table.Name("interpolation", {kBuildInterpolation});
  table.Name("len", {kGetLen});
  table.Name("mapping", {kMatchMapping});
  table.Name("sequence", {kMatchSequence});
  table.Name("keys", {kMatchKeys});
  table.Name("class", {kMatchClass});
  table.Name("async", {kGetAiter, kGetAnext});
  table.Name("AssertionError", {kLoadAssertionError});
  table.Name("load_build_class", {kLoadBuildClass});
  table.Name("setup_annotations", {kSetupAnnotations});
  table.Name("INTRINSIC_PRINT", {kPrintExpr});
  table.Name("namespace", {kLoadLocals});
  table.Name("bool", {kToBool});
  table.Name("end_async_for", {kEndAsyncFor, kEndAsyncForNoLabel});
  table.Name("merge_errors", {kPrepReraiseStar});

  table.Name("keywords", {kDictMerge}, &Row::variant);
  table.Name("async", {kBeforeAsyncWith}, &Row::variant);
  table.Name("free", {kLoadClassderef, kLoadFromDictOrDeref}, &Row::variant);
}

}  // namespace flowgraph::internal
