#include "flowgraph/tools/cpython/recorder/parity.h"

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/tools/compare/compare.h"

namespace flowgraph::cpython {
namespace {

std::string BytesOf(PyObject* bytes) {
  return {PyBytes_AS_STRING(bytes), static_cast<size_t>(PyBytes_GET_SIZE(bytes))};
}

std::string CompareAssembled(const Recording& recording, const CodeUnit& unit, const Info& info) {
  auto* const code = reinterpret_cast<PyCodeObject*>(recording.code.get());
  const absl::StatusOr<CodeObject> assembled = Assemble(unit);
  if (!assembled.ok()) return internal::Cat(assembled.status().message(), "\n");
  const Bytecode& ours = assembled->bytecode;
  std::vector<std::string> names(PyTuple_GET_SIZE(recording.slot_names.get()));
  for (size_t i = 0; i < names.size(); ++i) {
    ReadText(PyTuple_GET_ITEM(recording.slot_names.get(), i), names[i]);
  }
  const std::pair<const char*, bool> fields[] = {
      {"co_code", ours.code == BytesOf(Ref(PyCode_GetCode(code)).get())},
      {"co_stacksize", ours.stacksize == code->co_stacksize},
      {"co_linetable", ours.linetable == BytesOf(code->co_linetable)},
      {"co_exceptiontable", ours.exceptiontable == BytesOf(code->co_exceptiontable)},
      {"Info::exception_table",
       EncodeExceptionTable(info.exception_table) == BytesOf(code->co_exceptiontable)},
      {"co_localsplusnames", ours.localsplus_names == names},
      {"co_localspluskinds", ours.localsplus_kinds == BytesOf(code->co_localspluskinds)},
      {"nlocals", info.nlocals == code->co_nlocals},
      {"ncellvars", info.ncellvars == code->co_ncellvars},
      {"nfreevars", info.nfreevars == code->co_nfreevars}};
  std::string report;
  for (const auto& [name, same] : fields) {
    if (!same) internal::Append(report, name, " differs\n");
  }
  return report;
}

}  // namespace

std::string CompareWithCPython(const Recording& recording, CodeUnit input, const CodeUnit& expected,
                               Optimizer& optimizer, const Options& options) {
  const absl::StatusOr<Info> info = optimizer.Optimize(input, options);
  if (!info.ok()) return internal::Cat(info.status().message(), "\n");
  if (std::string diff = tools::DiffUnits(expected, input); !diff.empty()) return diff;
  if (info->max_stack_depth != recording.stack_depth || info->nlocalsplus != recording.slot_count) {
    return internal::Cat("- stack depth ", recording.stack_depth, ", nlocalsplus ",
                         recording.slot_count, "\n+ stack depth ", info->max_stack_depth,
                         ", nlocalsplus ", info->nlocalsplus, "\n");
  }
  return CompareAssembled(recording, input, *info);
}

}  // namespace flowgraph::cpython
