// The C API: modules from .pyc and .fg files, and decoding bytecode.
#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/text.h"

using flowgraph::CodeObject;
using flowgraph::CodeUnit;
using flowgraph::internal::AsItWouldRun;
using flowgraph::internal::CheckIndex;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

namespace {

absl::StatusOr<flowgraph::PycFile> CompiledFile(const fg_module& module) {
  flowgraph::PycFile file = module.file;
  for (const CodeUnit& unit : module.units) {
    absl::StatusOr<CodeObject> code = AsItWouldRun(unit);
    if (!code.ok()) return code.status();
    file.module.push_back(*std::move(code));
  }
  return file;
}

absl::Status CopyBytes(fg_bytes from, std::string& to) {
  if (from.data == nullptr && from.size > 0) return Invalid("fg_unit_decode: a field is NULL");
  to.assign(from.size > 0 ? from.data : "", from.size);
  return absl::OkStatus();
}

}  // namespace

fg_error* fg_unit_decode(fg_unit* unit, const fg_bytecode* bytecode) {
  return Guard(__func__, {unit, bytecode}, [&] {
    CodeObject code;
    flowgraph::internal::CopySharedFields(unit->unit, code);
    flowgraph::Bytecode& fields = code.bytecode;
    fields.stacksize = bytecode->stacksize;
    FLOWGRAPH_RETURN_IF_ERROR(CopyBytes(bytecode->code, fields.code));
    FLOWGRAPH_RETURN_IF_ERROR(CopyBytes(bytecode->linetable, fields.linetable));
    FLOWGRAPH_RETURN_IF_ERROR(CopyBytes(bytecode->exceptiontable, fields.exceptiontable));
    FLOWGRAPH_RETURN_IF_ERROR(CopyBytes(bytecode->localspluskinds, fields.localsplus_kinds));
    for (size_t slot = 0;
         slot < fields.localsplus_kinds.size() && bytecode->localsplusnames != nullptr; ++slot) {
      FLOWGRAPH_RETURN_IF_ERROR(
          CopyBytes(bytecode->localsplusnames[slot], fields.localsplus_names.emplace_back()));
    }
    absl::StatusOr<CodeUnit> decoded = flowgraph::Decode(code);
    if (!decoded.ok()) return decoded.status();
    *unit = {*std::move(decoded)};
    return absl::OkStatus();
  });
}

fg_error* fg_read_pyc(const char* bytes, size_t size, fg_module** out) {
  return Guard(__func__, {bytes, out}, [&] {
    return Deliver(flowgraph::ReadPyc({bytes, size}), out);
  });
}

fg_error* fg_read_text(const char* text, size_t size, const char* filename, fg_module** out) {
  return Guard(__func__, {text, out}, [&] {
    auto units = flowgraph::ParseText({text, size}, filename != nullptr ? filename : "<text>");
    if (!units.ok()) return units.status();
    *out = new fg_module{{}, *std::move(units)};
    return absl::OkStatus();
  });
}

void fg_module_free(fg_module* module) { delete module; }

size_t fg_module_unit_count(const fg_module* module) {
  return module != nullptr ? module->file.module.size() + module->units.size() : 0;
}

fg_error* fg_module_unit(const fg_module* module, size_t index, fg_unit** out) {
  return Guard(__func__, {module, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_module_unit", index, fg_module_unit_count(module)));
    return Deliver(module->units.empty() ? flowgraph::Decode(module->file.module[index])
                                         : module->units[index],
                   out);
  });
}

fg_error* fg_module_set_unit(fg_module* module, size_t index, const fg_unit* unit) {
  return Guard(__func__, {module, unit}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(
        CheckIndex("fg_module_set_unit", index, fg_module_unit_count(module)));
    if (!module->units.empty()) {
      module->units[index] = CodeUnit(unit->unit);
      return absl::OkStatus();
    }
    absl::StatusOr<CodeObject> code = AsItWouldRun(unit->unit);
    if (!code.ok()) return code.status();
    module->file.module[index] = *std::move(code);
    return absl::OkStatus();
  });
}

fg_error* fg_module_pyc(const fg_module* module, fg_buffer** out) {
  return Guard(__func__, {module, out}, [&] {
    const absl::StatusOr<flowgraph::PycFile> file = CompiledFile(*module);
    return file.ok() ? Deliver(flowgraph::WritePyc(*file), out) : file.status();
  });
}

fg_error* fg_module_dis(const fg_module* module, size_t index, fg_buffer** out) {
  return Guard(__func__, {module, out}, [&] {
    if (module->units.empty()) {
      return Deliver(flowgraph::Disassemble(module->file.module, index), out);
    }
    const absl::StatusOr<flowgraph::PycFile> file = CompiledFile(*module);
    return file.ok() ? Deliver(flowgraph::Disassemble(file->module, index), out) : file.status();
  });
}
