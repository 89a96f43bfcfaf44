"""A GSDML that someone has edited or saved again reads the same, or the message names the cause."""

import re
from pathlib import Path

import pytest

from pndev import ConfigError
from pndev.gsdml.read import load

MIXER = Path(__file__).with_name("mixer.xml")
TEXT = MIXER.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("</ISO15745Profile>\n", "</ISO15745Profile>\r\n\x1a"),
        ('"', "'"),
        ("UTF-8", "GB2312"),
        ("UTF-8", "windows-1251"),
        ('"0xFEED"', '"0Xfeed"'),
        ('"0xFEED"', '" 65261 "'),
        ('Length="16"', 'Length="016"'),
        ('Length="16"', 'Length="+16"'),
        ('Length="16"', 'Length="0x10"'),
        ('"1.5"', '"15E-1"'),
        ('"true"', '"1"'),
        ('"true"', '"TRUE"'),
        ('"1..3"', '"03 1..02"'),
        ('"0xFF,0xEE"', '"0Xff, 0xee"'),
        ('"Advanced"', '"advanced"'),
    ],
)
def test_the_same(read, old, new):
    assert old in TEXT
    assert read(TEXT.replace(old, new).replace("reader's", "reader&apos;s")) == load(MIXER)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Length="16"', 'Length="16.0"', "Length='16.0'; use a number from 1"),
        ('Length="16"', 'Length="\uff11\uff16"', "use a number from 1"),
        ('Length="16"', "Length=\u201c16\u201d", 'type plain " around values'),
        ('"1.5"', '"1,5"', "such as 1.5"),
        ('"1.5"', '"1e999"', "such as 1.5"),
        ('"1..3"', '"1,2,3"', 'as in "1..4 7"'),
        ('"OctetString" Length="3"', '"visiblestring" Length="3"', "write VisibleString"),
        ('"Integer16" ByteOffset', '"INTEGER16" ByteOffset', "write Integer16"),
        ('API="14848"', 'Api="14848"', "'Api' in the wrong letter case; write API"),
    ],
)
def test_a_message_with_the_line(read, old, new, message, newline):
    line = TEXT[: TEXT.index(old)].count("\n") + 1
    with pytest.raises(ConfigError, match=f"line {line}: .*{re.escape(message)}"):
        read(TEXT.replace(old, new, 1).replace("\n", newline))


@pytest.mark.parametrize("written", ["-0,1..2,2", "0..1e999", "0.." + "9" * 400])
def test_a_range_that_is_no_range_is_named_and_not_enforced(read, written):
    entry = read(TEXT.replace("-0.1..2.2", written)).access_point().module("scale")
    assert entry.unsupported == ("the range of a parameter (line 74)",)
    parameters = entry.module.submodules[0].records[1].parameters
    assert [one.allowed for one in parameters if one.name == "gain"] == [()]


def test_no_name_in_another_letter_case_is_skipped_silently(read):
    right = load(MIXER)
    for name in sorted(set(re.findall(r"(?<=[< ])[A-Z]\w+(?==|[ />])", TEXT))):
        try:
            other = read(re.sub(rf"(?<=[</ ]){name}(?==|[ />]*[>\n]| [\w:]+=)", name.lower(), TEXT))
        except ConfigError as error:
            assert re.search(f"(write|lacks) {name}$|lacks {name};", str(error))
        else:
            assert other == right, name
