#include "flowgraph/python/conversions/constants.h"

#include <array>
#include <cmath>
#include <new>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::cpython {
namespace {

// Reading a constant fails only for lack of memory.
Ref OrOutOfMemory(PyObject* object) {
  if (object == nullptr) throw std::bad_alloc();
  return Ref(object);
}

std::string_view AsciiText(PyObject* text) {
  return {static_cast<const char*>(PyUnicode_DATA(text)),
          static_cast<size_t>(PyUnicode_GET_LENGTH(text))};
}

std::string_view BytesText(PyObject* bytes) {
  return {PyBytes_AS_STRING(bytes), static_cast<size_t>(PyBytes_GET_SIZE(bytes))};
}

Constant OpaqueObject(PyObject* object) {
  return Constant::Opaque(reinterpret_cast<uintptr_t>(object));
}

absl::StatusOr<Constant> FromInt(PyObject* object) {
  int overflow = 0;
  const int64_t small = PyLong_AsLongLongAndOverflow(object, &overflow);
  if (overflow == 0) return Constant::Int(small);
  // The C functions for this came only with 3.13.
  const Ref size = OrOutOfMemory(PyNumber_Absolute(object));
  const Py_ssize_t bits =
      PyLong_AsSsize_t(OrOutOfMemory(PyObject_CallMethod(size.get(), "bit_length", nullptr)).get());
  const Ref magnitude =
      OrOutOfMemory(PyObject_CallMethod(size.get(), "to_bytes", "ns", (bits + 7) / 8, "little"));
  return Constant::BigInt(overflow < 0, BytesText(magnitude.get()));
}

Ref MakeInt(const Constant& constant) {
  if (const auto small = constant.int_value()) return Ref(PyLong_FromLongLong(*small));
  const std::string magnitude = constant.magnitude();
  const Ref bytes(PyBytes_FromStringAndSize(magnitude.data(), std::ssize(magnitude)));
  Ref size(bytes ? PyObject_CallMethod(reinterpret_cast<PyObject*>(&PyLong_Type), "from_bytes",
                                       "Os", bytes.get(), "little")
                 : nullptr);
  return size && constant.is_negative() ? Ref(PyNumber_Negative(size.get())) : std::move(size);
}

// Of the containers that marshal holds, but that no compiler makes. None for any other type.
std::optional<Constant::Kind> ForeignKindOf(PyObject* object) {
  if (IsFrozenDict(object)) return Constant::Kind::kFrozenDict;
  if (PyList_CheckExact(object)) return Constant::Kind::kList;
  if (PySet_CheckExact(object)) return Constant::Kind::kSet;
  return PyDict_CheckExact(object) ? std::optional(Constant::Kind::kDict) : std::nullopt;
}

// Those of a dict are its keys and values in turn.
Ref ItemsOf(PyObject* container) {
  // On 3.11 making the tuple can run a finaliser, which could shrink the container.
  const CollectorPause pause;
  if (!PyDict_CheckExact(container) && !IsFrozenDict(container)) {
    return OrOutOfMemory(PySequence_Tuple(container));
  }
#ifdef Py_GIL_DISABLED
  const Ref copy = OrOutOfMemory(PyDict_Copy(container));  // another thread could change it
  container = copy.get();
#endif
  Ref items = OrOutOfMemory(PyTuple_New(2 * PyDict_GET_SIZE(container)));
  std::array<PyObject*, 2> pair{};
  for (Py_ssize_t position = 0, i = 0;
       i < PyTuple_GET_SIZE(items.get()) &&
       PyDict_Next(container, &position, &pair[0], &pair[1]) != 0;) {
    for (PyObject* const item : pair) PyTuple_SET_ITEM(items.get(), i++, Py_NewRef(item));
  }
  return items;
}

}  // namespace

void ReadText(PyObject* text, std::string& out) {
  if (text == nullptr || !PyUnicode_Check(text)) return out.clear();
  if (PyUnicode_IS_ASCII(text)) {
    out = AsciiText(text);
  } else {
    out = BytesText(OrOutOfMemory(PyUnicode_AsEncodedString(text, "utf-8", "surrogatepass")).get());
  }
}

void ConstantConverter::Reset() {
  if (!passed_limit_.ok()) passed_limit_ = absl::OkStatus();
  if (!known_.empty()) known_.clear();
  if (!nan_objects_.empty()) nan_objects_.clear();
}

Constant ConstantConverter::FromNumber(PyObject* object) {
  const Py_complex value = PyComplex_AsCComplex(object);
  Constant constant = PyFloat_CheckExact(object) ? Constant::Float(value.real)
                                                 : Constant::Complex(value.real, value.imag);
  if (!std::isnan(value.real) && !std::isnan(value.imag)) return constant;
  const Constant& first = known_.try_emplace(object, constant).first->second;
  nan_objects_[first] = object;
  return first;
}

absl::StatusOr<Constant> ConstantConverter::FromContainer(PyObject* object, size_t depth) {
  absl::StatusOr<Constant> result;
  if (PySlice_Check(object)) {
    const auto* slice = reinterpret_cast<PySliceObject*>(object);
    result = Constant::Slice(FromPython(slice->start, depth), FromPython(slice->stop, depth),
                             FromPython(slice->step, depth));
  } else {
    const Ref tuple = ItemsOf(object);
    std::vector<Constant> items(PyTuple_GET_SIZE(tuple.get()));
    for (size_t i = 0; i < items.size(); ++i) {
      items[i] = FromPython(PyTuple_GET_ITEM(tuple.get(), i), depth);
    }
    if (const auto kind = ForeignKindOf(object)) return Constant::Container(*kind, items);
    result = PyTuple_CheckExact(object) ? Constant::Tuple(items) : Constant::FrozenSet(items);
  }
  return result;
}

Constant ConstantConverter::OrOpaque(absl::StatusOr<Constant> converted, PyObject* object) {
  if (converted.ok()) return *std::move(converted);
  passed_limit_.Update(converted.status());
  return OpaqueObject(object);
}

Constant ConstantConverter::FromPython(PyObject* object, size_t depth) {
  if (PyUnicode_CheckExact(object)) {
    if (PyUnicode_IS_ASCII(object)) return Constant::Str(AsciiText(object));
    std::string text;
    ReadText(object, text);
    return Constant::Str(text);
  }
  if (object == Py_None) return Constant::None();
  if (PyLong_CheckExact(object)) return OrOpaque(FromInt(object), object);
  if (PyBool_Check(object)) return Constant::Bool(object == Py_True);
  if (object == Py_Ellipsis) return Constant::Ellipsis();
  if (PyBytes_CheckExact(object)) return Constant::Bytes(BytesText(object));
  if (PyFloat_CheckExact(object) || PyComplex_CheckExact(object)) return FromNumber(object);
  if (copies_mutable_ && object == PyExc_StopIteration) return Constant::StopIteration();
  if (PyTuple_CheckExact(object) || PyFrozenSet_CheckExact(object) || PySlice_Check(object) ||
      (copies_mutable_ && ForeignKindOf(object))) {
    // Parts may be shared, so going on past a limit could take exponential time.
    if (depth > 0 && !passed_limit_.ok()) return OpaqueObject(object);
    return OrOpaque(
        depth < kMaxConstantDepth
            ? FromContainer(object, depth + 1)
            : internal::OverLimit("a constant is nested more than ", kMaxConstantDepth, " deep"),
        object);
  }
  const auto named = known_.find(object);
  return named != known_.end() ? named->second : OpaqueObject(object);
}

void ConstantConverter::FromList(PyObject* list, std::vector<Constant>& out) {
  out.clear();
  out.reserve(PyList_GET_SIZE(list));
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(list); ++i) {
    out.push_back(FromPython(PyList_GET_ITEM(list, i)));
  }
}

Ref ConstantConverter::MakeObject(const Constant& constant, PyObject* const_cache) {
  using enum Constant::Kind;
  const std::string_view text = constant.text();
  switch (constant.kind()) {
    case kNone:
      return NewRef(Py_None);
    case kEllipsis:
      return NewRef(Py_Ellipsis);
    case kBool:
      return NewRef(constant.IsTrue() ? Py_True : Py_False);
    case kInt:
      return MakeInt(constant);
    case kFloat:
      return Ref(PyFloat_FromDouble(constant.float_value()));
    case kComplex:
      return Ref(
          PyComplex_FromDoubles(constant.complex_value().real(), constant.complex_value().imag()));
    case kStr:
      return Ref(
          PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "surrogatepass"));
    case kBytes:
      return Ref(PyBytes_FromStringAndSize(text.data(), static_cast<Py_ssize_t>(text.size())));
    case kCode:
    case kOpaque:
      return NewRef(
          reinterpret_cast<PyObject*>(constant.id()));  // NOLINT(performance-no-int-to-ptr)
    default:
      break;
  }
  Ref items(PyTuple_New(static_cast<Py_ssize_t>(constant.items().size())));
  for (Py_ssize_t i = 0; items && i < PyTuple_GET_SIZE(items.get()); ++i) {
    Ref item = ToPython(constant.items()[i], const_cache);
    if (!item) return nullptr;
    PyTuple_SET_ITEM(items.get(), i, item.release());
  }
  if (!items || constant.kind() == kTuple) return items;
  if (constant.kind() == kFrozenSet) return Ref(PyFrozenSet_New(items.get()));
  return Ref(PyObject_CallObject(reinterpret_cast<PyObject*>(&PySlice_Type), items.get()));
}

Ref ConstantConverter::ToPython(const Constant& constant, PyObject* const_cache) {
  if (const auto nan = nan_objects_.find(constant); nan != nan_objects_.end()) {
    return NewRef(nan->second);
  }
  Ref object = MakeObject(constant, const_cache);
  if (constant.kind() == Constant::Kind::kOpaque || share_ == nullptr) return object;
  object = share_(std::move(object), const_cache);
  // A NaN that folding made is one object too, wherever it appears. The cache keeps it alive.
  if (object && (std::isnan(constant.float_value()) ||
                 constant.complex_value() != constant.complex_value())) {
    nan_objects_[constant] = object.get();
  }
  return object;
}

}  // namespace flowgraph::cpython
