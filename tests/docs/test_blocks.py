"""Every fenced block of the manual is taken from its page and run, on a stage of its own."""

import pytest

from tests.docs import play
from tests.docs.cues import CUES, cue_for
from tests.docs.pages import BLOCKS

HELP = """{block} does not work as it stands; what it ran and printed is under "Captured stdout".
If the text is right, give it what it lacks:
- a device that runs first, a file, or the output that ends it: a Cue in tests/docs/cues.py
- a program: TOOLS in tests/docs/stage.py
- if CI cannot run it: NOT_RUN in tests/docs/play.py, or a Cue with not_run="why"."""


def can_run(block):
    skipped = block.language == "sh" and all(map(play.why_not_run, block.commands))
    return not (skipped or cue_for(block).not_run)


@pytest.mark.parametrize("block", list(filter(can_run, BLOCKS)), ids=str)
def test_the_block_works(block, stage):
    cue = cue_for(block)
    assert cue.instead or block.language in play.LANGUAGES, (
        f"nothing covers {block}. Label its fence as one of {', '.join(play.LANGUAGES)}; for "
        "output, add a Cue with instead=printed_by(...) to tests/docs/cues.py"
    )
    for other in BLOCKS:
        if other.page == block.page and (its := cue_for(other)).file:
            (stage.home / its.file).write_text(play.whole_text(other, its))
    try:
        play.set_scene(stage, cue)
        if cue.instead:
            cue.instead(stage, block)
        else:
            play.LANGUAGES[block.language](stage, block, cue)
    except Exception as error:
        error.add_note(HELP.format(block=block))
        raise


def test_every_cue_has_its_block():
    used = [cue_for(block) for block in BLOCKS]
    idle = [(cue.page, cue.key) for cue in CUES if cue not in used]
    assert not idle, "no block holds these keys: mend or remove them in tests/docs/cues.py"
