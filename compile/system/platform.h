// What POSIX does not cover. Each system has its own call for these, or none.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

namespace flowgraph::os {

// Of this program; empty if the system does not tell.
std::filesystem::path OwnPath();

// Copies a file's extended attributes, such as access control lists, to an open file.
bool CopyAttributes(const std::string& from, int to);

// False only if the disk is known to lack room for a file of this size.
bool ReserveRoom(int descriptor, int64_t size);

}  // namespace flowgraph::os
