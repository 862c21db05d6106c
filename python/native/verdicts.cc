#include "flowgraph/python/native/verdicts.h"

#include "flowgraph/compile/flow/types.h"

namespace flowgraph::python {
namespace {

// Subclasses pass the interpreter's own checks for these.
internal::Kinds KindsOfOther(PyObject* object) {
  namespace kind = internal::kind;
  if (PyCell_Check(object)) return kind::kCell;
  if (PyExceptionInstance_Check(object)) return kind::kException;
  if (PyIter_Check(object) != 0) return kind::kIterator;
  const bool may_suit_an_opcode =
      PyFunction_Check(object) || PyUnicode_Check(object) || PyLong_Check(object) ||
      PyTuple_Check(object) || PyList_Check(object) || PySet_Check(object) ||
      PyDict_Check(object) ||
      Py_TYPE(object)->tp_name == std::string_view("string.templatelib.Interpolation");
  return may_suit_an_opcode ? kind::kUnknown : kind::kOther;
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

bool IsError(const Problem& problem) { return problem.severity == Severity::kError; }

// Verifies live code objects as the units of one module.
class LiveModule {
 public:
  LiveModule() { verifier_.BeginModule(); }

  // The code objects found in the constants of verified code, and any that the caller has added.
  CodeList& codes() { return codes_; }

  std::vector<Problem> Verify(CodeObject& code, PyObject* consts, bool strict) {
    code.consts = Read(consts);
    return verifier_.VerifyCode(code, {.strict = strict}, callees_);
  }
  std::vector<Problem> VerifyStrictly(CodeUnit unit, PyObject* consts) {
    unit.consts = Read(consts);
    return verifier_.VerifyUnitAmong(unit, {.strict = true}, callees_);
  }

 private:
  std::vector<Constant> Read(PyObject* consts) {
    std::vector<Constant> stand_ins = StandIns(consts, codes_);
    while (callees_.size() < codes_.size()) {
      callees_.push_back(ReadAsCallee(codes_[callees_.size()]));
    }
    return stand_ins;
  }

  CodeList codes_;
  std::vector<CodeObject> callees_;  // by index in codes_
  Verifier verifier_;
};

template <typename Code>
void AddProblems(const Code& code, std::span<const Problem> problems, nb::list& out) {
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

Constant StandIn(PyObject* object) {
  namespace kind = internal::kind;
  if (object == Py_None) return Constant::None();
  if (PyTuple_CheckExact(object)) return Take(Constant::Tuple({}));
  const internal::Kinds kinds = PyUnicode_CheckExact(object) ? kind::kStr
                                : PyLong_CheckExact(object)  ? kind::kInt
                                : PyBool_Check(object)       ? kind::kBool
                                : PyList_CheckExact(object)  ? kind::kList
                                : PySet_CheckExact(object)   ? kind::kSet
                                : PyDict_CheckExact(object)  ? kind::kDict
                                                             : KindsOfOther(object);
  return Constant::Opaque(internal::kOpaqueWithKinds | kinds);
}

nb::list Problems(nb::handle code, bool strict, bool nested, Age age) {
  LiveModule module;
  CodeList& codes = module.codes();
  codes.IndexOf(code);
  nb::list problems;
  for (size_t i = 0; i < (nested ? codes.size() : 1); ++i) {
    CodeObject fields = ReadFields(codes[i], age);
    AddProblems(fields, module.Verify(fields, AsCode(codes[i]).co_consts, strict), problems);
  }
  return problems;
}

nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, std::optional<bool> strict,
                            Origin origin) {
  std::vector<Problem> found = LiveModule().Verify(fields, consts.ptr(), strict.value_or(true));
  const auto old = [&origin] {
    if (origin.code.is_none()) return std::vector<Problem>();
    CodeObject before = ReadFields(origin.code);
    return LiveModule().Verify(before, AsCode(origin.code).co_consts, true);
  };
  if (!strict) origin.verdict.KeepNewDangers(found, old);
  if (found.empty()) return MakeCode(fields, consts, origin.code);
  const bool has_only_warnings = !strict && !IsError(found.front());
  if (origin.written != nullptr) {
    found = internal::AsWritten(
        std::move(found), *origin.written,
        LiveModule().VerifyStrictly(*origin.written, origin.written_constants.ptr()));
  }
  origin.verdict.Blame(found, old);
  nb::list problems;
  AddProblems(fields, found, problems);
  throw Rejection{problems, has_only_warnings};
}

void RequireSoundCode(nb::handle code, bool strict) {
  const nb::list problems = Problems(code, strict, /*nested=*/true);
  if (nb::len(problems) > 0) throw Rejection{problems};
}

template <typename Code>
void RequireSoundFile(const std::vector<Code>& file, internal::Judge::Root root, bool strict) {
  internal::Judge judge(std::span<const Code>(file), root);
  nb::list problems;
  for (size_t i = 0; i < file.size(); ++i) {
    AddProblems(file[i], judge.ProblemsOf(i, strict), problems);
  }
  if (nb::len(problems) > 0) throw Rejection{problems};
}
template void RequireSoundFile(const std::vector<CodeUnit>&, internal::Judge::Root, bool);
template void RequireSoundFile(const std::vector<CodeObject>&, internal::Judge::Root, bool);

void RejectAsMalformed(const CodeUnit& unit, const absl::Status& cause) {
  const std::string message(cause.message());
  const Problem problem = {.cause = message, .message = message, .code = "malformed"};
  nb::list problems;
  AddProblems(unit, {&problem, 1}, problems);
  throw Rejection{problems};
}

}  // namespace flowgraph::python
