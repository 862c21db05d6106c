#include "flowgraph/python/native/built_code.h"

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {
namespace {

class SharedConstants {
 public:
  void Define(const Constant& constant, nb::object object) { known_[constant] = std::move(object); }

  // It recurses no deeper than kMaxConstantDepth.
  nb::object Of(const Constant& constant) {
    if (const auto found = known_.find(constant); found != known_.end()) return found->second;
    nb::object made = Make(constant);
    known_.emplace(constant, made);
    return made;
  }

  nb::object TupleFrom(std::span<const Constant> items) {
    return TupleOf(items, [this](const Constant& item) { return Of(item); });
  }

 private:
  nb::object Make(const Constant& constant) {
    if (constant.kind() == Constant::Kind::kTuple) return TupleFrom(constant.items());
    // As in compiled code, a str that could be a name is interned.
    if (constant.kind() == Constant::Kind::kStr &&
        std::ranges::all_of(constant.text(), internal::IsAsciiWordCharacter)) {
      return Word(constant.text());
    }
    return Own(converter_.ToPython(constant).release());
  }

  cpython::ConstantConverter converter_;
  absl::flat_hash_map<Constant, nb::object> known_;
};

}  // namespace

nb::object MakeBuiltCode(const std::vector<CodeObject>& module) {
  if (module[0].python != cpython::kVersion) {
    throw Refusal{internal::Cat("the code is for Python ", PythonVersionName(module[0].python),
                                ", and this is ", PythonVersionName(cpython::kVersion),
                                ": to_pyc() serves any version")};
  }
  SharedConstants constants;
  // Nested code comes after the code around it.
  for (auto index = static_cast<uint32_t>(module.size()); index-- > 0;) {
    const nb::object table = constants.TupleFrom(module[index].consts);
    constants.Define(Constant::Code(index), MakeCode(module[index], table, nb::none()));
  }
  return constants.Of(Constant::Code(0));
}

}  // namespace flowgraph::python
