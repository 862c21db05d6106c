#include "flowgraph/opmeta/versions.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

TEST(Opmeta, NamesAndNumbersRoundTrip) {
  int count = 0;
  for (int value = 0; value < 256; ++value) {
    const auto opcode = static_cast<Opcode>(value);
    if (OpcodeName(opcode).empty()) continue;
    ++count;
    // Two opcodes have this name, and only a version tells them apart.
    const Opcode by_name = opcode == Opcode::kEndAsyncForNoLabel ? Opcode::kEndAsyncFor : opcode;
    EXPECT_EQ(OpcodeFromName(OpcodeName(opcode)), by_name);
    for (const PythonVersion version : SupportedPythonVersions()) {
      if (const auto number = OpcodeNumber(opcode, version)) {
        EXPECT_EQ(OpcodeFromNumber(*number, version), opcode);
        EXPECT_EQ(OpcodeNamed(OpcodeName(opcode), version), opcode);
      }
    }
  }
  EXPECT_GT(count, 140);
  EXPECT_EQ(OpcodeFromName("load_Fast"), Opcode::kLoadFast);
  EXPECT_EQ(OpcodeFromName("LOAD"), std::nullopt);
  EXPECT_EQ(OpcodeFromNumber(-1, PythonVersion::k3_14), std::nullopt);
}

TEST(Opmeta, OurValuesNeverChange) {
  EXPECT_EQ(static_cast<int>(Opcode::kBinaryOp), 1);
  EXPECT_EQ(static_cast<int>(Opcode::kYieldValue), 128);
  EXPECT_EQ(static_cast<int>(Opcode::kTraceRecord), 154);
  EXPECT_EQ(static_cast<int>(Opcode::kReturnConst), 165);
  EXPECT_EQ(OpcodeFromName("END_ASYNC_FOR"), Opcode::kEndAsyncFor);
  EXPECT_EQ(static_cast<int>(PythonVersion::k3_14), 0);
  EXPECT_EQ(static_cast<int>(PythonVersion::k3_15), 1);
  EXPECT_EQ(static_cast<int>(PythonVersion::k3_13), 2);
}

TEST(Opmeta, AVersionHasOnlyItsOwnOpcodes) {
  for (const PythonVersion version : SupportedPythonVersions()) {
    size_t count = 0;
    for (int value = 0; value < 256; ++value) {
      count += OpcodeNumber(static_cast<Opcode>(value), version) ? 1 : 0;
    }
    EXPECT_EQ(count, internal::VersionOf(version).facts.opcodes.size());
  }
}

TEST(Opmeta, VersionsDiffer) {
  EXPECT_EQ(Unit("END_ASYNC_FOR; .python 3.13").sequence[0].opcode, Opcode::kEndAsyncForNoLabel);
  EXPECT_EQ(StackEffect(Opcode::kGetIter, 0, false, PythonVersion::k3_14), 0);
  EXPECT_EQ(StackEffect(Opcode::kGetIter, 0, false, PythonVersion::k3_15), 1);
  EXPECT_EQ(OpcodeNumber(Opcode::kGetYieldFromIter, PythonVersion::k3_15), std::nullopt);
  EXPECT_EQ(PythonVersionFromName("3.15"), PythonVersion::k3_15);
  EXPECT_EQ(PythonVersionFromName("3.10"), std::nullopt);
}

}  // namespace
}  // namespace flowgraph::testing
