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
    code.consts = StandIns(consts, codes_);
    while (callees_.size() < codes_.size()) {
      callees_.push_back(ReadAsCallee(codes_[callees_.size()]));
    }
    return verifier_.VerifyCode(code, {.strict = strict}, callees_);
  }

 private:
  CodeList codes_;
  std::vector<CodeObject> callees_;  // by index in codes_
  Verifier verifier_;
};

// Leaves the errors or, if there are none, the new warnings that can crash.
void KeepNewDangers(std::vector<Problem>& problems, const Origin& origin) {
  const bool has_errors = std::ranges::any_of(problems, IsError);
  std::erase_if(problems, [&](const Problem& problem) {
    return has_errors ? !IsError(problem) : !problem.can_crash;
  });
  if (has_errors || problems.empty() || origin.code.is_none()) return;
  using Key = std::tuple<std::string, int64_t, int64_t>;
  const auto key_of = [&origin](const Problem& problem, bool is_new) {
    const auto node = [&](std::optional<size_t> index) -> int64_t {
      return !index                                   ? -1
             : is_new && *index < origin.nodes.size() ? origin.nodes[*index]
                                                      : static_cast<int64_t>(*index);
    };
    return Key(problem.code, node(problem.instruction), node(problem.origin));
  };
  CodeObject before = ReadFields(origin.code);
  absl::flat_hash_set<Key> old;
  for (const Problem& problem : LiveModule().Verify(before, AsCode(origin.code).co_consts, true)) {
    old.insert(key_of(problem, false));
  }
  std::erase_if(problems,
                [&](const Problem& problem) { return old.contains(key_of(problem, true)); });
}

// Names instructions as the caller knows them, and the edit to blame.
void Blame(std::vector<Problem>& problems, const Origin& origin) {
  // Each takes a walk over the code.
  constexpr size_t kMaxBlamed = 10;
  const auto node = [&origin](std::optional<size_t> index) {
    return index && *index < origin.nodes.size() ? origin.nodes[*index] : -1;
  };
  for (Problem& problem : std::span(problems).first(std::min(problems.size(), kMaxBlamed))) {
    if (node(problem.instruction) < 0) continue;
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
  if (!strict) KeepNewDangers(found, origin);
  if (found.empty()) return MakeCode(fields, consts, origin.code);
  Blame(found, origin);
  nb::list problems;
  AddProblems(fields, found, problems);
  throw Rejection{problems, !strict && !IsError(found.front())};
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
