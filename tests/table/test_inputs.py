"""Holds what each row says of its inputs, and of the code that it runs, against the interpreter."""
import json
import os
import signal
import subprocess
import sys

import pytest

import survey
from setups import row_for_each_form
from table import KINDS, ROLES, inputs_of, load_table


def findings_for(rows):
    printed = subprocess.run([sys.executable, "-s", survey.__file__], text=True, check=True,
                             input="\n".join(map(json.dumps, rows)), stdout=subprocess.PIPE,
                             env=os.environ | {"PYTHONMALLOC": "debug"}).stdout
    return list(zip(rows, map(json.loads, printed.splitlines()), strict=True))


def faults_of(row, finding):
    if "crashed" in finding:
        yield f"status {finding['status']} in {finding['crashed']}"
        return
    inputs = inputs_of(row)
    for position, (each, role) in enumerate(zip(inputs, finding["roles"], strict=True)):
        if ROLES[each["role"]] != role:
            yield f"input {position} is {role}, not {ROLES[each['role']]}"
    most_staying = row["needed"] - min([taken for taken, _ in row["ways"].values()], default=0)
    for position in finding["seen"]:
        if not inputs[position]["escapes"]:
            yield f"input {position} escapes"
        if position < most_staying and not row["lets_staying_input_escape"]:
            yield f"input {position} escapes and stays"
    if finding["ran_code"] and not row["runs_foreign_code"]:
        yield "it runs foreign code"
    if finding["inlined"] != row["inlines_calls"]:
        yield "it inlines calls" if finding["inlined"] else "it inlines no call"


@pytest.fixture(scope="module")
def findings():
    return findings_for(row_for_each_form(load_table()))


def test_each_form_treats_its_inputs_as_its_row_says(findings):
    assert [f"{row['name']} {row['arg']}: {fault}" for row, finding in findings
            for fault in faults_of(row, finding)] == []
    assert {(row["name"], row["form"]) for row, _ in findings} == {
        (row["name"], row["form"]) for row in load_table().values()}


def with_input(row, index, **change):
    inputs = list(row["inputs"])
    inputs[index] = inputs[index] | change
    return row | {"inputs": inputs}


def test_any_other_role_shows(findings):
    for row, finding in findings:
        for index, each in enumerate(row["inputs"]):
            for role in {*range(len(ROLES))} - {each["role"]}:
                assert any(faults_of(with_input(row, index, role=role), finding)), row


def test_any_other_claim_about_inlining_shows(findings):
    for row, finding in findings:
        assert any(faults_of(row | {"inlines_calls": not row["inlines_calls"]}, finding)), row


@pytest.mark.parametrize("name, change, fault", [
    ("SET_ADD", {"runs_foreign_code": False}, "it runs foreign code"),
    ("LOAD_NAME", {"runs_foreign_code": False}, "it runs foreign code"),
    ("GET_LEN", {"lets_staying_input_escape": False}, "input 0 escapes and stays"),
    ("DICT_MERGE", {"escapes": False}, "input 0 escapes"),
    ("STORE_ATTR", {"escapes": False}, "input 0 escapes")])
def test_a_hidden_escape_shows(findings, name, change, fault):
    (row, finding), = [each for each in findings if each[0]["name"] == name]
    wrong = with_input(row, 0, **change) if "escapes" in change else row | change
    assert list(faults_of(wrong, finding)) == [fault]


def test_a_row_that_accepts_too_much_crashes():
    rows = {row["name"]: row for row in row_for_each_form(load_table())}
    # Unlike an object of the wrong type, these crash for certain.
    slips = [("LIST_APPEND", "accepted", "null"), ("GET_ITER", "harmless", "null")]
    wrong = [with_input(rows[name], 0, **{
        column: rows[name]["inputs"][0][column] | 1 << KINDS.index(kind)})
        for name, column, kind in slips]
    for (_, _, kind), (_, finding) in zip(slips, findings_for(wrong), strict=True):
        assert finding["crashed"].startswith(f"input 0: {kind}")
        assert -finding["status"] in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)
