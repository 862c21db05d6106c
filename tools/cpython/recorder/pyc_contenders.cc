#include "flowgraph/compile/module.h"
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

class CPythonsWholePath : public Contender {
 public:
  void Prepare(std::span<const BenchUnit* const> batch) override {
    writer_.Prepare(batch);
    compiler_->Prepare(batch);
  }
  void Run() override {
    compiler_->Run();
    writer_.Run();
  }

 private:
  std::unique_ptr<Contender> compiler_ = MakeReplayer(Replayed::kBothBare);
  PycContender<CPythonFiles> writer_{/*writes=*/true};
};

class OurWholePath : public Contender {
 public:
  explicit OurWholePath(const ModuleOptions& options) : options_(options) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) {
      if (unit->is_module) units_.emplace_back();
      units_.back().push_back(unit->input);
    }
    modules_.clear();
    for (const std::vector<CodeUnit>& units : units_) modules_.push_back({units});
  }
  void Run() override {
    for (const auto& file : CompileModules(modules_, options_)) Require(file.ok());
    // CPython's side frees as much of its input.
    for (std::vector<CodeUnit>& units : units_) {
      for (CodeUnit& unit : units) {
        unit.sequence = Sequence();
        unit.consts = std::vector<Constant>();
      }
    }
  }

 private:
  ModuleOptions options_;
  std::vector<std::vector<CodeUnit>> units_;
  std::vector<ModuleInput> modules_;
};

}  // namespace

Match MakeWholePathMatch(int32_t threads, bool verifies) {
  constexpr size_t kEnoughForThreads = 200'000;
  Match match = {
      std::make_unique<CPythonsWholePath>(),
      std::make_unique<OurWholePath>(ModuleOptions{.verify = verifies, .threads = threads})};
  if (threads > 1) match.batch_size = kEnoughForThreads;
  match.takes_whole_modules = true;
  return match;
}

Match MakePycMatch(bool writes) {
  return {std::make_unique<PycContender<CPythonFiles>>(writes),
          std::make_unique<PycContender<OurFiles>>(writes)};
}

}  // namespace flowgraph::cpython
