"""The wheel named by FLOWGRAPH_WHEEL, which has been installed."""

import email
import os
import re
import subprocess
import zipfile

from flowgraph_bytecode import _native

WHEEL = zipfile.ZipFile(os.environ["FLOWGRAPH_WHEEL"])
IS_PORTABLE = "manylinux" in os.path.basename(WHEEL.filename)


def output_of(*command):
    return subprocess.check_output([*command, _native.__file__], text=True)


def test_its_only_binary_is_the_module():
    binaries = [name for name in WHEEL.namelist() if WHEEL.read(name).startswith(b"\x7fELF")]
    assert binaries == ["flowgraph_bytecode/" + os.path.basename(_native.__file__)]


def test_the_module_exports_only_its_init_function():
    assert output_of("nm", "-D", "--defined-only", "-j").split() == ["PyInit__native"]


def test_it_needs_only_the_runtimes():
    allowed = r"(ld-linux.*|lib(c|m|dl|pthread|rt))\.so.*"
    if not IS_PORTABLE:
        allowed += r"|lib(stdc\+\+|gcc_s)\.so.*"
    needed = re.findall(r"NEEDED +(\S+)", output_of("objdump", "-p"))
    assert needed and [name for name in needed if not re.fullmatch(allowed, name)] == []
    releases = re.findall(r"GLIBC_2\.(\d+)", output_of("objdump", "-p"))
    assert max(map(int, releases)) <= 28 or not IS_PORTABLE


def test_it_has_the_notices():
    for name, words in [("abseil", "Apache License"), ("re2", "The RE2 Authors"),
                        ("nlohmann-json", "Niels Lohmann"), ("nanobind", "Wenzel Jakob"),
                        ("robin-map", "Permission is hereby granted")]:
        assert words in WHEEL.read(f"flowgraph_bytecode/notices/{name}.txt").decode()


def test_its_page_has_no_relative_link():
    [name] = [name for name in WHEEL.namelist() if name.endswith("/METADATA")]
    metadata = email.message_from_bytes(WHEEL.read(name))
    links = re.findall(r"\]\((.*?)\)", metadata.get_payload())
    assert links and all(link.startswith("https://") for link in links)
    assert metadata["Summary"] and metadata["Requires-Python"] and metadata["Classifier"]
