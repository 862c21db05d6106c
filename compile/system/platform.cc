#include "flowgraph/compile/system/platform.h"

#include <fcntl.h>

#if __has_include(<sys/xattr.h>)
#include <sys/xattr.h>
#endif
#ifdef __APPLE__
#include <mach-o/dyld.h>
#endif

#include <cerrno>
#include <cstring>
#include <vector>

namespace flowgraph::os {

std::filesystem::path OwnPath() {
  std::error_code ignored;
#ifdef __APPLE__
  char path[4096];
  uint32_t size = sizeof path;
  return _NSGetExecutablePath(path, &size) == 0 ? std::filesystem::canonical(path, ignored) : "";
#else
  return std::filesystem::read_symlink("/proc/self/exe", ignored);
#endif
}

#if __has_include(<sys/xattr.h>)
#ifdef __APPLE__
#define FLOWGRAPH_LIST_OPTIONS , 0
#define FLOWGRAPH_GET_OPTIONS , 0, 0
#else
#define FLOWGRAPH_LIST_OPTIONS
#define FLOWGRAPH_GET_OPTIONS
#endif
bool CopyAttributes(const std::string& from, int to) {
  constexpr size_t kMaxBytes = 1 << 16;
  std::vector<char> names(kMaxBytes);
  std::vector<char> value(kMaxBytes);
  const ssize_t end = listxattr(from.c_str(), names.data(), kMaxBytes FLOWGRAPH_LIST_OPTIONS);
  for (const char* name = names.data(); name - names.data() < end; name += std::strlen(name) + 1) {
    const ssize_t size =
        getxattr(from.c_str(), name, value.data(), kMaxBytes FLOWGRAPH_GET_OPTIONS);
    if (size < 0 || fsetxattr(to, name, value.data(), size, 0 FLOWGRAPH_LIST_OPTIONS) != 0) {
      return false;
    }
  }
  return true;
}
#else
bool CopyAttributes(const std::string& /*from*/, int /*to*/) { return true; }
#endif

bool ReserveRoom([[maybe_unused]] int descriptor, [[maybe_unused]] int64_t size) {
#ifdef FALLOC_FL_KEEP_SIZE
  return size == 0 || fallocate(descriptor, FALLOC_FL_KEEP_SIZE, 0, size) == 0 ||
         errno == EOPNOTSUPP;
#else
  return true;
#endif
}

}  // namespace flowgraph::os
