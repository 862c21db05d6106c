#include "flowgraph/python/native/verdicts.h"

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/flow/types.h"
#include "flowgraph/compile/rewrite/blame.h"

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

// The verifier asks only for the kind of a constant, so any one of that kind will do.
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

// The problems that the code had before it was edited.
class OldProblems {
 public:
  explicit OldProblems(const Origin& origin) : origin_(origin) {}

  // `problem` is one of the edited code.
  bool Contains(const Problem& problem) {
    if (origin_.code.is_none()) return false;
    if (!keys_) Find();
    return keys_->contains(
        Key(problem.code, OldIndex(problem.instruction), OldIndex(problem.origin)));
  }

 private:
  using Key = std::tuple<std::string, int64_t, int64_t>;  // its code, instruction and origin

  int64_t OldIndex(std::optional<size_t> index) const {
    return index && *index < origin_.nodes.size() ? origin_.nodes[*index] : IndexOrNone(index);
  }
  static int64_t IndexOrNone(std::optional<size_t> index) {
    return index ? static_cast<int64_t>(*index) : -1;
  }

  void Find() {
    keys_.emplace();
    CodeObject before = ReadFields(origin_.code);
    for (const Problem& old : LiveModule().Verify(before, AsCode(origin_.code).co_consts, true)) {
      keys_->emplace(old.code, IndexOrNone(old.instruction), IndexOrNone(old.origin));
    }
  }

  const Origin& origin_;
  std::optional<absl::flat_hash_set<Key>> keys_;  // found on first use, as most edits need none
};

// Leaves the errors or, if there are none, the new warnings that can crash.
void KeepNewDangers(std::vector<Problem>& problems, OldProblems& old) {
  const bool has_errors = std::ranges::any_of(problems, IsError);
  std::erase_if(problems, [&](const Problem& problem) {
    return has_errors ? !IsError(problem) : !problem.can_crash || old.Contains(problem);
  });
}

// Names instructions as the caller knows them, and the edit to blame.
void Blame(std::vector<Problem>& problems, const Origin& origin, OldProblems& old) {
  // Each takes a walk over the code.
  constexpr size_t kMaxBlamed = 10;
  const auto node = [&origin](std::optional<size_t> index) {
    return index && *index < origin.nodes.size() ? origin.nodes[*index] : -1;
  };
  for (Problem& problem : std::span(problems).first(std::min(problems.size(), kMaxBlamed))) {
    if (node(problem.instruction) < 0) continue;
    if (old.Contains(problem)) {
      problem.message += "; the code had this problem before any edit";
      continue;
    }
    problem.message = std::string(
        BlamedError(*origin.draft, node(problem.instruction), problem.cause, node(problem.origin))
            .message());
  }
}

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
                            const Origin& origin) {
  std::vector<Problem> found = LiveModule().Verify(fields, consts.ptr(), strict.value_or(true));
  OldProblems old(origin);
  if (!strict) KeepNewDangers(found, old);
  if (found.empty()) return MakeCode(fields, consts, origin.code);
  const bool has_only_warnings = !strict && !IsError(found.front());
  if (origin.written != nullptr) {
    found = internal::AsWritten(
        std::move(found), *origin.written,
        LiveModule().VerifyStrictly(*origin.written, origin.written_constants.ptr()));
  }
  Blame(found, origin, old);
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
