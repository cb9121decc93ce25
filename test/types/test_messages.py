"""Each kind of field, read and written apart, so that two faults cannot cancel out."""

import math

import pytest
from peer import plain
from test_msgs import message_fixtures, msg

FIXTURES = "Arrays BasicTypes BoundedPlainSequences BoundedSequences Builtins Defaults Empty"
FIXTURES += " MultiNested Nested Strings UnboundedSequences WStrings"

EXTREMES = [
    msg.BasicTypes(float32_value=math.nan, float64_value=math.nan),
    msg.BasicTypes(float32_value=math.inf, float64_value=-math.inf),
    msg.BasicTypes(float32_value=2.0**-149, float64_value=5e-324),
    msg.BasicTypes(int64_value=-(2**63), uint64_value=2**64 - 1, byte_value=b"\xff"),
    msg.BasicTypes(int64_value=2**53 + 1, int8_value=-128, char_value=255),
    msg.Strings(string_value="{?a}: 'é' \"机\" \n\t🤖", bounded_string_value="é" * 11),
    msg.WStrings(wstring_value="🤖", unbounded_sequence_of_wstrings=["", "机器人"]),
    msg.UnboundedSequences(uint8_values=list(range(256)), bool_values=[True, False] * 9),
]


def both_ways(peer, message):
    peer.send(message)
    assert peer.hear() == plain(message)
    assert peer.write(type(message), plain(message)) == plain(message)


@pytest.mark.parametrize("name", FIXTURES.split())
def test_the_fixtures_of_test_msgs(peer, name):
    messages = message_fixtures.get_test_msg(name)
    if peer.is_slow:
        # One has sequences of 2,000 elements.
        messages = [message for message in messages if len(repr(message)) < 100_000]
    assert messages
    for message in messages:
        both_ways(peer, message)


def test_extreme_values(peer):
    for message in EXTREMES:
        both_ways(peer, message)


def test_fields_that_are_left_out_keep_their_defaults(peer):
    assert peer.write(msg.Defaults, None) == plain(msg.Defaults())
    assert peer.write(msg.Arrays, {}) == plain(msg.Arrays())
    assert peer.write(msg.Defaults, {"float64_value": 3}) == plain(msg.Defaults(float64_value=3.0))
    emptied = {"string_values_default": []}
    assert peer.write(msg.UnboundedSequences, emptied) == plain(msg.UnboundedSequences(**emptied))


MISFITS = [
    (msg.BasicTypes, {"bool_valeu": True}, "no field `bool_valeu`; did you mean `bool_value`?"),
    (msg.BasicTypes, {"bool_value": 1}, "`bool_value`: expected bool, found the number 1"),
    (msg.BasicTypes, {"int8_value": 128}, "from -128 to 127), found the number 128"),
    (msg.BasicTypes, {"uint64_value": -1}, "from 0 to 18446744073709551615), found the number -1"),
    (msg.BasicTypes, {"int64_value": 2**63}, "found the number 9223372036854775808"),
    (msg.BasicTypes, {"int32_value": 1.5}, "found the number 1.5"),
    (msg.BasicTypes, {"float32_value": 1e39}, "expected float32, found the number 1e39"),
    (msg.BasicTypes, {"float64_value": "1"}, "expected float64, found the text `1`"),
    (msg.BasicTypes, {"float64_value": None}, "expected float64, found no value"),
    (msg.BasicTypes, [1], "expected the fields of test_msgs/msg/BasicTypes, found a list"),
    (msg.BasicTypes, {1: 1}, "found the number 1"),
    (msg.Empty, {"structure_needs_at_least_one_member": 0}, "it has no fields"),
    (msg.Strings, {"string_value": "a\0b"}, "cannot hold a NUL"),
    (msg.Strings, {"bounded_string_value": "é" * 12}, "string<=22 cannot have a length of 24"),
    (msg.Arrays, {"int8_values": [1, 2]}, "int8[3] cannot have a length of 2"),
    (msg.Arrays, {"int8_values": [1, 2, 3, 4]}, "int8[3] cannot have a length of 4"),
    (msg.BoundedSequences, {"bool_values": [True] * 4}, "bool[<=3] cannot have a length of 4"),
    (
        msg.UnboundedSequences,
        {"basic_types_values": [{}, {"uint8_value": 256}]},
        "`basic_types_values[1].uint8_value`: expected uint8",
    ),
]


def test_a_value_that_does_not_fit_is_refused_with_its_place(peer):
    for kind, value, words in MISFITS:
        written = peer.ask_to_write(kind, value)
        assert words in peer.hear()
        assert written == []


def test_a_burst_loses_nothing(peer):
    for number in range(300):
        peer.send(msg.Nested(basic_types_value=msg.BasicTypes(int32_value=number)))
    assert [peer.hear()["basic_types_value"]["int32_value"] for _ in range(300)] == [*range(300)]
