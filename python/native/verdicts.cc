#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

// The verifier asks only for the kind of a constant, so any one of that kind will do.
Constant StandIn(PyObject* object) {
  using enum Constant::Kind;
  static const Constant kText = Constant::Str("");
  if (PyUnicode_CheckExact(object)) return kText;
  if (object == Py_None) return Constant::None();
  if (PyLong_CheckExact(object)) return Constant::Int(0);
  if (PyBool_Check(object)) return Constant::Bool(false);
  if (PyTuple_CheckExact(object)) return Take(Constant::Tuple({}));
  if (PyList_CheckExact(object)) return Take(Constant::Container(kList, {}));
  if (PySet_CheckExact(object)) return Take(Constant::Container(kSet, {}));
  if (PyDict_CheckExact(object)) return Take(Constant::Container(kDict, {}));
  const bool may_suit_an_opcode =
      PyIter_Check(object) != 0 || PyCell_Check(object) || PyFunction_Check(object) ||
      PyExceptionInstance_Check(object) || PyUnicode_Check(object) || PyLong_Check(object) ||
      PyTuple_Check(object) || PyList_Check(object) || PySet_Check(object) || PyDict_Check(object);
  return may_suit_an_opcode ? Constant::Opaque(0) : Constant::Ellipsis();
}

std::vector<Constant> StandIns(PyObject* consts, CodeList& codes) {
  std::vector<Constant> result;
  result.reserve(PyTuple_GET_SIZE(consts));
  std::vector<Constant> items;
  for (const nb::handle constant : nb::borrow<nb::tuple>(consts)) {
    if (PyCode_Check(constant.ptr())) {
      result.push_back(Constant::Code(codes.IndexOf(constant)));
    } else if (PyTuple_CheckExact(constant.ptr())) {
      items.clear();
      for (const nb::handle item : nb::borrow<nb::tuple>(constant)) {
        items.push_back(StandIn(item.ptr()));
      }
      result.push_back(Constant::Tuple(items).value_or(Constant::Opaque(0)));
    } else {
      result.push_back(StandIn(constant.ptr()));
    }
  }
  return result;
}

void AddProblems(const CodeObject& code, bool strict, std::span<const CodeObject> module,
                 nb::list& out) {
  // Its scratch memory is kept only while it is small. No Python code runs while it is in use.
  constexpr size_t kMaxBytesForSharing = 1 << 14;
  thread_local Verifier shared;
  const VerifyOptions options = {.strict = strict};
  for (const Problem& problem : code.bytecode.code.size() <= kMaxBytesForSharing
                                    ? shared.VerifyCode(code, options, module)
                                    : Verifier().VerifyCode(code, options, module)) {
    out.append(nb::make_tuple(
        Message(problem.message), problem.code.c_str(),
        problem.severity == Severity::kError ? "error" : "warning", Message(problem.cause),
        Str(code.qualname.empty() ? code.name : code.qualname), Str(code.filename),
        OrNone(problem.line),
        OrNone(problem.instruction ? static_cast<int64_t>(*problem.instruction) : -1)));
  }
}

}  // namespace

nb::list Problems(nb::handle code, bool strict, bool nested) {
  CodeList codes;
  codes.IndexOf(code);
  std::vector<CodeObject> module;
  while (module.size() < codes.size()) {
    const nb::handle next = codes[module.size()];
    module.push_back(ReadFields(next));
    if (nested || module.size() == 1) {
      module.back().consts = StandIns(AsCode(next).co_consts, codes);
    }
  }
  nb::list problems;
  for (size_t i = 0; i < (nested ? module.size() : 1); ++i) {
    AddProblems(module[i], strict, module, problems);
  }
  return problems;
}

nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, bool strict) {
  CodeList codes;
  fields.consts = StandIns(consts.ptr(), codes);
  std::vector<CodeObject> callees;
  callees.reserve(codes.size());
  while (callees.size() < codes.size()) callees.push_back(ReadFields(codes[callees.size()]));
  nb::list problems;
  AddProblems(fields, strict, callees, problems);
  if (nb::len(problems) > 0) throw Rejection{problems};
  return MakeCode(fields, consts);
}

void RequireSound(std::span<const CodeObject> module, bool strict) {
  nb::list problems;
  for (const CodeObject& code : module) AddProblems(code, strict, module, problems);
  if (nb::len(problems) > 0) throw Rejection{problems};
}

}  // namespace flowgraph::python
