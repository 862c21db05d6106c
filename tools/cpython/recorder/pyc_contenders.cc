#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/tools/cpython/recorder/contenders.h"
// After Python.h.
#include <marshal.h>

namespace flowgraph::cpython {
namespace {

constexpr size_t kPycHeaderBytes = 16;

Ref Dump(PyObject* code) {
  Ref bytes(PyMarshal_WriteObjectToString(code, Py_MARSHAL_VERSION));
  Require(bytes != nullptr);
  return bytes;
}

std::string PycOf(PyObject* code) {
  std::string pyc(kPycHeaderBytes, 0);
  const auto magic = static_cast<uint32_t>(PyImport_GetMagicNumber());
  std::memcpy(pyc.data(), &magic, sizeof magic);
  const Ref bytes = Dump(code);
  return pyc.append(PyBytes_AS_STRING(bytes.get()), PyBytes_GET_SIZE(bytes.get()));
}

struct CPythonFiles {
  using Loaded = Ref;
  static Ref Read(const std::string& pyc) {
    const std::string_view data = std::string_view(pyc).substr(kPycHeaderBytes);
    Ref code(PyMarshal_ReadObjectFromString(data.data(), std::ssize(data)));
    Require(code != nullptr);
    return code;
  }
  static void Write(const Ref& code) { Dump(code.get()); }
};

struct OurFiles {
  using Loaded = PycFile;
  static PycFile Read(const std::string& pyc) { return ReadPyc(pyc).value(); }
  static void Write(const PycFile& file) { Require(WritePyc(file).ok()); }
};

// A writer gets what its own reader has just made.
template <typename Side>
class PycContender : public Contender {
 public:
  explicit PycContender(bool writes) : writes_(writes) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    files_.clear();
    loaded_.clear();
    for (const BenchUnit* unit : batch) {
      if (!unit->is_module) continue;
      std::string pyc = PycOf(unit->recording.code.get());
      if (writes_) {
        loaded_.push_back(Side::Read(pyc));
      } else {
        files_.push_back(std::move(pyc));
      }
    }
  }
  void Run() override {
    for (const std::string& pyc : files_) Side::Read(pyc);
    for (const auto& module : loaded_) Side::Write(module);
  }

 private:
  bool writes_;
  std::vector<std::string> files_;
  std::vector<typename Side::Loaded> loaded_;
};

}  // namespace

Match MakePycMatch(bool writes) {
  return {std::make_unique<PycContender<CPythonFiles>>(writes),
          std::make_unique<PycContender<OurFiles>>(writes)};
}

}  // namespace flowgraph::cpython
