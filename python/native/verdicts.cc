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

bool IsUnproved(const Problem& problem) { return problem.code == "unproved-kind"; }

std::vector<Problem> VerifyAlone(CodeObject& code, PyObject* consts, bool strict) {
  CodeList codes;
  code.consts = StandIns(consts, codes);
  std::vector<CodeObject> callees;
  callees.reserve(codes.size());
  while (callees.size() < codes.size()) callees.push_back(ReadAsCallee(codes[callees.size()]));
  return Verifier().VerifyCode(code, {.strict = strict}, callees);
}

// Leaves the errors or, if there are none, the unproved kinds, provided that some of them are new.
void KeepThoseThatOftenCrash(std::vector<Problem>& problems, nb::handle original) {
  const auto is_error = [](const Problem& problem) { return problem.severity == Severity::kError; };
  const bool has_errors = std::ranges::any_of(problems, is_error);
  std::erase_if(problems, [&](const Problem& problem) {
    return has_errors ? !is_error(problem) : !IsUnproved(problem);
  });
  if (has_errors || problems.empty() || original.is_none()) return;
  CodeObject before = ReadFields(original);
  if (std::ranges::count_if(VerifyAlone(before, AsCode(original).co_consts, true), IsUnproved) >=
      std::ssize(problems)) {
    problems.clear();
  }
}

void AddProblems(const CodeObject& code, std::span<const Problem> problems, nb::list& out) {
  for (const Problem& problem : problems) {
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
  nb::list problems;
  for (size_t i = 0; i < (nested ? codes.size() : 1); ++i) {
    CodeObject fields = ReadFields(codes[i]);
    PyObject* const consts = AsCode(codes[i]).co_consts;
    AddProblems(fields, VerifyAlone(fields, consts, strict), problems);
    for (const nb::handle constant : nb::borrow<nb::tuple>(consts)) {
      if (PyCode_Check(constant.ptr())) codes.IndexOf(constant);
    }
  }
  return problems;
}

nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, std::optional<bool> strict,
                            nb::handle original) {
  std::vector<Problem> found = VerifyAlone(fields, consts.ptr(), strict.value_or(true));
  if (!strict) KeepThoseThatOftenCrash(found, original);
  if (found.empty()) return MakeCode(fields, consts, original);
  nb::list problems;
  AddProblems(fields, found, problems);
  throw Rejection{problems, !strict && IsUnproved(found.front())};
}

void RequireSound(std::span<const CodeObject> module, bool strict) {
  nb::list problems;
  for (const CodeObject& code : module) {
    AddProblems(code, Verifier().VerifyCode(code, {.strict = strict}, module), problems);
  }
  if (nb::len(problems) > 0) throw Rejection{problems};
}

}  // namespace flowgraph::python
