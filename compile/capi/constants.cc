// The C API: constants.
#include <vector>

#include "flowgraph/compile/capi/handles.h"

namespace {

using flowgraph::Constant;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;
using flowgraph::internal::NewConstant;
using flowgraph::internal::Required;

static_assert(FG_OPAQUE == static_cast<int>(Constant::Kind::kOpaque) &&
              FG_STOP_ITERATION == static_cast<int>(Constant::Kind::kStopIteration) &&
              FG_STR == static_cast<int>(Constant::Kind::kStr));

const Constant& ValueOf(const fg_constant* constant) {
  static const Constant kNone;
  return constant != nullptr ? constant->value : kNone;
}

fg_constant* NewText(Constant (*make)(std::string_view), const char* data, size_t size) {
  return Required(data, size) == nullptr ? nullptr : NewConstant([&] {
    return make({data, size});
  });
}

}  // namespace

fg_constant* fg_constant_none() { return NewConstant(Constant::None); }
fg_constant* fg_constant_ellipsis() { return NewConstant(Constant::Ellipsis); }
fg_constant* fg_constant_bool(int value) {
  return NewConstant([=] { return Constant::Bool(value != 0); });
}
fg_constant* fg_constant_int(int64_t value) {
  return NewConstant([=] { return Constant::Int(value); });
}
fg_constant* fg_constant_float(double value) {
  return NewConstant([=] { return Constant::Float(value); });
}
fg_constant* fg_constant_complex(double real, double imag) {
  return NewConstant([=] { return Constant::Complex(real, imag); });
}
fg_constant* fg_constant_str(const char* utf8, size_t size) {
  return NewText(Constant::Str, utf8, size);
}
fg_constant* fg_constant_bytes(const char* bytes, size_t size) {
  return NewText(Constant::Bytes, bytes, size);
}
fg_constant* fg_constant_code(uint32_t unit_index) {
  return NewConstant([=] { return Constant::Code(unit_index); });
}
fg_constant* fg_constant_opaque(uint64_t id) {
  return NewConstant([=] { return Constant::Opaque(id); });
}

fg_constant* fg_constant_stop_iteration() { return NewConstant(Constant::StopIteration); }

fg_error* fg_constant_big_int(int negative, const char* magnitude, size_t size, fg_constant** out) {
  return Guard(__func__, {Required(magnitude, size), out}, [&] {
    return Deliver(Constant::BigInt(negative != 0, {magnitude, size}), out);
  });
}

fg_error* fg_constant_container(int kind, const fg_constant* const* items, size_t count,
                                fg_constant** out) {
  return Guard(__func__, {Required(items, count), out}, [&] {
    std::vector<Constant> values;
    for (const fg_constant* item : std::span(items, count)) {
      if (item == nullptr) {
        return Invalid("fg_constant_container: item ", values.size(), " is NULL");
      }
      values.push_back(item->value);
    }
    if (kind < 0 || kind > FG_STOP_ITERATION) {
      return Invalid("fg_constant_container: there is no kind ", kind);
    }
    return Deliver(Constant::Container(static_cast<Constant::Kind>(kind), values), out);
  });
}

void fg_constant_free(fg_constant* constant) { delete constant; }

int fg_constant_kind(const fg_constant* constant) {
  return static_cast<int>(ValueOf(constant).kind());
}

int fg_constant_int_value(const fg_constant* constant, int64_t* value) {
  const std::optional<int64_t> number = ValueOf(constant).int_value();
  if (value != nullptr) *value = number.value_or(0);
  return number ? 1 : 0;
}

fg_error* fg_constant_magnitude(const fg_constant* constant, int* negative, fg_buffer** magnitude) {
  return Guard(__func__, {constant, negative, magnitude}, [&] {
    *magnitude = new fg_buffer{constant->value.magnitude()};
    *negative = constant->value.is_negative() ? 1 : 0;
    return absl::OkStatus();
  });
}

double fg_constant_real(const fg_constant* constant) {
  const Constant& value = ValueOf(constant);
  return value.kind() == Constant::Kind::kFloat ? value.float_value()
                                                : value.complex_value().real();
}
double fg_constant_imag(const fg_constant* constant) {
  return ValueOf(constant).complex_value().imag();
}
fg_bytes fg_constant_text(const fg_constant* constant) {
  return flowgraph::internal::BytesOf(ValueOf(constant).text());
}
uint64_t fg_constant_id(const fg_constant* constant) { return ValueOf(constant).id(); }
size_t fg_constant_item_count(const fg_constant* constant) {
  return ValueOf(constant).items().size();
}

fg_constant* fg_constant_item(const fg_constant* constant, size_t index) {
  return index < fg_constant_item_count(constant)
             ? NewConstant([&] { return constant->value.items()[index]; })
             : nullptr;
}
